// The runner's service as a protoService, served by toConnect.
import { setTimeout as sleep } from "node:timers/promises";
import type { Message } from "@bufbuild/protobuf";
import { anyPack, anyUnpack } from "@bufbuild/protobuf/wkt";
import { serve } from "@hono/node-server";
import { type Context, DispatchError, Dispatcher } from "isodispatch";
import { gzip } from "isodispatch/compression";
import { toConnect } from "isodispatch/connect/hono";
import { honoContext } from "isodispatch/hono";
import { errorDetail, protoService } from "isodispatch/protobuf";
import {
  ServerCompatRequestSchema,
  ServerCompatResponseSchema,
} from "./generated/connectrpc/conformance/v1/server_compat_pb.js";
import {
  ConformancePayload_RequestInfoSchema,
  ConformanceService,
  type Error as Failure,
  type StreamResponseDefinition,
  type UnaryResponseDefinition,
} from "./generated/connectrpc/conformance/v1/service_pb.js";
import { errorCodes, fromEntries, registry, requests, respond, toEntries } from "./runner.ts";

type Asked<Definition> = Message & { responseDefinition?: Definition };

/** Stands for no deadline: the runner fails a handler that sees one which the caller did not send. */
const day = 86_400_000;

function begin(inputs: Asked<UnaryResponseDefinition | StreamResponseDefinition>[], ctx: Context) {
  const { responseHeaders = [], responseTrailers = [] } = inputs[0]?.responseDefinition ?? {};
  ctx.responseHeaders.merge(toEntries(responseHeaders)).merge(toEntries(responseTrailers, "trailer-"));
  return {
    requestHeaders: fromEntries(ctx.call.headers),
    timeoutMs: ctx.timeLeft < day / 2 ? BigInt(ctx.timeLeft) : undefined,
    requests: inputs.map((input) => anyPack(registry.getMessage(input.$typeName), input)),
    connectGetInfo: { queryParams: fromEntries(Object.entries(honoContext(ctx).req.query())) },
  };
}

function failure({ code, message = "", details }: Failure, requestInfo?: ReturnType<typeof begin>): DispatchError {
  const data = details
    .map((any) => anyUnpack(any, registry))
    .map((detail) => errorDetail(registry.getMessage(detail.$typeName), detail));
  if (requestInfo) data.push(errorDetail(ConformancePayload_RequestInfoSchema, requestInfo, { registry }));
  return new DispatchError(errorCodes[code - 1], message, { data });
}

async function answer(inputs: Asked<UnaryResponseDefinition>[], ctx: Context) {
  const requestInfo = begin(inputs, ctx);
  const { response, responseDelayMs } = inputs[0]?.responseDefinition ?? {};
  if (responseDelayMs) await sleep(responseDelayMs, undefined, { signal: ctx.signal });
  if (response?.case === "error") throw failure(response.value, requestInfo);
  return { payload: { requestInfo, data: response?.value } };
}

async function* answerMany(inputs: Asked<StreamResponseDefinition>[], ctx: Context) {
  let requestInfo = begin(inputs, ctx);
  const { responseData = [], responseDelayMs, error } = inputs[0]?.responseDefinition ?? {};
  for (const data of responseData) {
    if (responseDelayMs) await sleep(responseDelayMs, undefined, { signal: ctx.signal });
    yield { payload: { requestInfo, data } };
    requestInfo = undefined;
  }
  if (error) throw failure(error, requestInfo);
}

const service = protoService(
  "conformance",
  ConformanceService,
  {
    unary: (input, ctx) => answer([input], ctx),
    idempotentUnary: (input, ctx) => answer([input], ctx),
    clientStream: async (inputs, ctx) => answer(await Array.fromAsync(inputs), ctx),
    serverStream: (input, ctx) => answerMany([input], ctx),
    async *bidiStream(inputs, ctx) {
      yield* answerMany(await Array.fromAsync(inputs), ctx);
    },
  },
  { registry },
);

const { value: setup } = await requests(ServerCompatRequestSchema).next();
const app = toConnect(new Dispatcher({ name: "conformance", services: [service] }), {
  timeout: day,
  compressors: [gzip],
  limits: { maxMessageBytes: setup.messageReceiveLimit || undefined },
});
serve({ fetch: app.fetch, hostname: "127.0.0.1", port: 0 }, ({ port }) =>
  respond(ServerCompatResponseSchema, { host: "127.0.0.1", port }),
);
