import type { DescMethod, DescService } from "@bufbuild/protobuf";
import { ConnectError } from "@connectrpc/connect";
import * as connect from "@connectrpc/connect/protocol-connect";
import * as grpcWeb from "@connectrpc/connect/protocol-grpc-web";
import type { Compressor } from "../../src/compression/index.ts";
import {
  type CallKind,
  Context,
  cannotCarry,
  checkMessageSize,
  createDest,
  DispatchError,
  HeaderMap,
  type Message,
  type Outbound,
  outcomeUnknown,
  quote,
  resolveLimits,
  Sink,
  watchItems,
} from "../../src/core/index.ts";
import { escapeHeader, fieldHeaders, formatBaggage } from "../../src/http/index.ts";
import { countStream } from "../fetch/connections.ts";
import { outboundHeaders } from "../fetch/headers.ts";
import { type FetchOutboundOptions, networkError, post } from "../fetch/outbound.ts";
import { requestStream } from "../fetch/stream-support.ts";
import { asMethod, isOneway, procedureName, streamsInput, streamsOutput } from "../protobuf/method.ts";
import { compressionHeaders, envelope, onlyOne } from "./envelopes.ts";
import { fromConnectError } from "./errors.ts";
import { writeMetadata } from "./metadata.ts";
import { type Expected, readReply } from "./read-reply.ts";

/** How {@link connectOutbound} reaches its server. */
export interface ConnectOutboundOptions
  extends Pick<FetchOutboundOptions, "headers" | "credentials" | "fetch" | "limits"> {
  /** What comes before `/<package.Service>/<Method>`. It may be relative in a page. */
  url: string | URL;
  /** Default `connect`. */
  protocol?: "connect" | "grpc-web" | undefined;
  /** The services of messages that come through a proxy. A call from `protoClient` brings its own. */
  descriptors?: readonly DescService[] | undefined;
  /** Compresses every request, and accepts the same in replies. The server must know it. */
  compressor?: Compressor | undefined;
}

/** gRPC's header holds eight digits. A deadline further off than that is kept on this side alone. */
const longestSentTimeout = 99_999_999;

function checkCarried(method: DescMethod, message: Message, kind: CallKind): void {
  if (message.input || streamsInput(method))
    throw cannotCarry("connectOutbound", "client or two-way streams", "gRPC or a WebSocket (isodispatch/websocket)");
  if (kind === "oneway" && !isOneway(method))
    throw cannotCarry("connectOutbound", "a oneway call to a method with a result", "a unary call");
  if (kind === "unary" && streamsOutput(method))
    throw new DispatchError(
      "failed-precondition",
      `procedure ${quote(message.procedure)} is a stream; call it with .stream()`,
    );
}

/** It adds no header unasked, since a foreign server's CORS list would refuse it. */
function requestHeaders(ctx: Context, message: Message, expected: Expected, common: HeaderMap | undefined): Headers {
  const { protocol, isBare, isBinary, compressor } = expected;
  const headers = new Headers();
  for (const [name, value] of common ?? []) headers.set(name, escapeHeader(value));
  writeMetadata(message.headers, headers);
  for (const [field, name] of Object.entries(fieldHeaders)) {
    const value = message[field as keyof typeof fieldHeaders];
    if (value) headers.set(name, escapeHeader(value));
  }
  if (ctx.baggageIfAny) headers.set("baggage", formatBaggage(ctx.baggageIfAny));
  if (compressor && isBare) headers.set("content-encoding", compressor.name);
  else if (compressor)
    for (const name of Object.values(compressionHeaders[protocol])) headers.set(name, compressor.name);
  const { timeLeft = Infinity } = ctx;
  const timeout = timeLeft > longestSentTimeout ? undefined : Math.max(1, timeLeft);
  return protocol === "connect"
    ? connect.requestHeader(isBare ? "unary" : "server_streaming", isBinary, timeout, headers, false)
    : grpcWeb.requestHeader(isBinary, timeout, headers, false);
}

/**
 * Calls a Connect or gRPC-Web server with `fetch`. It carries unary calls and server streams of protobuf methods. It
 * always uses POST, and a cancellation aborts the request.
 *
 * An answer from a proxy is a `foreign-reply`, with the code that Connect gives its HTTP status. A reply that does not
 * decode is `internal`. Trailers arrive as response headers named `trailer-...`, and in `error.headers` under their
 * plain names. A deadline over 27 hours away is not sent.
 */
export function connectOutbound(options: ConnectOutboundOptions): Outbound {
  const { protocol = "connect", descriptors = [], credentials, compressor, fetch: custom } = options;
  if (!options.url) throw new DispatchError("invalid-argument", "connectOutbound needs a url");
  if (!Object.hasOwn(compressionHeaders, protocol))
    throw new DispatchError(
      "invalid-argument",
      `protocol must be "connect" or "grpc-web", not ${quote(String(protocol))}`,
    );
  const limits = resolveLimits(options.limits);
  const listed = new Map(
    descriptors.flatMap(({ methods }) => methods.map((method) => [procedureName(method), method])),
  );

  function methodOf({ descriptor, procedure, encoding }: Message): DescMethod {
    if (encoding !== "proto" && encoding !== "json")
      throw cannotCarry("connectOutbound", `the encoding ${quote(encoding)}`, "protoClient (isodispatch/protobuf)");
    const method = asMethod(descriptor) ?? listed.get(procedure);
    if (method) return method;
    throw new DispatchError(
      "unimplemented",
      `connectOutbound has no descriptor for ${quote(procedure)}; call it with protoClient, or list its service in descriptors`,
    );
  }

  const dest = createDest(async (parent, message, kind) => {
    const method = methodOf(message);
    checkCarried(method, message, kind);
    checkMessageSize(parent, message, limits);
    const common = options.headers && (await outboundHeaders(parent, options.headers, limits, false));
    const isBare = protocol === "connect" && !streamsOutput(method);
    const expected: Expected = { protocol, isBare, isBinary: message.encoding === "proto", compressor, limits };
    const plain = message.body.bytes();
    const packed = await compressor?.compress(plain);
    const url = String(options.url).replace(/\/*(?=\?|$)/, () => `/${method.parent.typeName}/${method.name}`);
    const ctx = new Context({ parent });
    const init: RequestInit = {
      method: "POST",
      headers: requestHeaders(ctx, message, expected, common),
      body: (isBare ? (packed ?? plain) : envelope(0, plain, packed)) as BodyInit,
      redirect: "manual",
      signal: ctx.signal,
      ...(credentials && { credentials }),
    };
    const end = (isComplete: boolean): void => {
      if (!isComplete) ctx.cancel();
      ctx.close();
    };
    const readFailure = (thrown: unknown): DispatchError => {
      if (thrown instanceof DispatchError) return ctx.cancelled ?? thrown;
      return (
        ctx.cancelled ??
        (thrown instanceof ConnectError ? fromConnectError(thrown) : outcomeUnknown("the reply was cut", thrown))
      );
    };

    let response: Response | undefined;
    try {
      const send = () => post({ url, fetch: custom }, init);
      response = await (kind === "stream" ? requestStream(ctx, custom, send) : send());
      const headers = new HeaderMap();
      const messages = readReply(response, expected, headers);
      if (kind === "stream") {
        const uncount = countStream(response);
        const items = watchItems(ctx, messages, {
          map: (item) => item,
          mapError: readFailure,
          onEnd(outcome) {
            uncount();
            end(outcome === "complete");
          },
        });
        return { body: new Sink(), headers, items };
      }
      const { body } = await onlyOne(messages, "reply");
      end(true);
      return { body: kind === "oneway" ? new Sink() : body, headers };
    } catch (thrown) {
      const error = response ? readFailure(thrown) : (ctx.cancelled ?? networkError(url, thrown));
      end(false);
      throw error;
    }
  });
  return { ...dest, transport: options.protocol ?? "connect", limits };
}
