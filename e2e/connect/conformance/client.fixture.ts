// Makes each call that the runner asks for with protoClient and connectOutbound.
import { anyUnpack } from "@bufbuild/protobuf/wkt";
import { DispatchError, type HeaderMap } from "isodispatch";
import { gzip } from "isodispatch/compression";
import { connectOutbound } from "isodispatch/connect";
import { type ErrorDetail, protoClient } from "isodispatch/protobuf";
import {
  type ClientCompatRequest,
  ClientCompatRequestSchema,
  ClientCompatResponseSchema,
} from "./generated/connectrpc/conformance/v1/client_compat_pb.js";
import { Codec, Compression, Protocol, StreamType } from "./generated/connectrpc/conformance/v1/config_pb.js";
import { ConformanceService } from "./generated/connectrpc/conformance/v1/service_pb.js";
import { errorCodes, fromEntries, registry, requests, respond, toEntries } from "./runner.ts";

async function run(test: ClientCompatRequest) {
  const outbound = connectOutbound({
    url: `http://${test.host}:${test.port}`,
    protocol: test.protocol === Protocol.CONNECT ? "connect" : "grpc-web",
    compressor: test.compression === Compression.GZIP ? gzip : undefined,
    limits: { maxMessageBytes: test.messageReceiveLimit || undefined },
  });
  const api = protoClient("conformance", ConformanceService, outbound, { json: test.codec === Codec.JSON, registry });
  const method = api[ConformanceService.methods.find(({ name }) => name === test.method).localName];
  const input = anyUnpack(test.requestMessages[0], registry);
  const cancelling = new AbortController();
  const cancel = test.cancel?.cancelTiming;
  let headers: HeaderMap | undefined;
  const options = {
    headers: toEntries(test.requestHeaders),
    // The runner fails a call that sends a deadline unasked, as a unary call does by default.
    timeout: test.timeoutMs ?? Infinity,
    signal: cancelling.signal,
    onHeaders: (received: HeaderMap) => (headers = received),
  };
  if (cancel?.case === "afterCloseSendMs") setTimeout(() => cancelling.abort(), cancel.value);
  const payloads = [];
  try {
    if (test.streamType === StreamType.UNARY) payloads.push((await method(input, options)).payload ?? {});
    else {
      for await (const { payload } of method.stream(input, options)) {
        payloads.push(payload ?? {});
        if (cancel?.case === "afterNumResponses" && payloads.length === cancel.value) cancelling.abort();
      }
    }
    const trailers = [...headers].flatMap(([name, value]) =>
      name.startsWith("trailer-") ? { name: name.slice("trailer-".length), value: [value] } : [],
    );
    return { payloads, responseHeaders: fromEntries(headers), responseTrailers: trailers };
  } catch (error) {
    if (!(error instanceof DispatchError)) throw error;
    const details = ((error.data ?? []) as ErrorDetail[]).map(({ typeName, binary }) => ({
      typeUrl: `type.googleapis.com/${typeName}`,
      value: binary,
    }));
    return {
      payloads,
      error: { code: errorCodes.indexOf(error.code) + 1, message: error.message, details },
      responseHeaders: fromEntries(headers ?? error.headers),
      responseTrailers: fromEntries(error.headers),
    };
  }
}

// The runner sends hundreds of cases at once. A few at a time keep those with short deadlines on time.
const tests = requests(ClientCompatRequestSchema);
await Promise.all(
  Array.from({ length: 8 }, async () => {
    for await (const test of tests) {
      const result = await run(test).then(
        (value) => ({ case: "response" as const, value }),
        (error) => ({ case: "error" as const, value: { message: String(error) } }),
      );
      respond(ClientCompatResponseSchema, { testName: test.testName, result });
    }
  }),
);
