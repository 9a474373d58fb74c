import type { DescMethod } from "@bufbuild/protobuf";
import { base64Decode } from "@bufbuild/protobuf/wire";
import { MethodOptions_IdempotencyLevel } from "@bufbuild/protobuf/wkt";
import * as connect from "@connectrpc/connect/protocol-connect";
import * as grpcWeb from "@connectrpc/connect/protocol-grpc-web";
import { toUtf8 } from "../../src/bytes/index.ts";
import type { Compressor } from "../../src/compression/index.ts";
import {
  DispatchError,
  type Limits,
  type Message,
  quote,
  Sink,
  type StreamItem,
  toDispatchError,
} from "../../src/core/index.ts";
import { readBody } from "../../src/http/index.ts";
import { streamsInput } from "../protobuf/method.ts";
import { compressionHeaders, messageBody, onlyOne, type Protocol, readEnvelopes, unpack } from "./envelopes.ts";
import { fromConnectError } from "./errors.ts";

/** How a request speaks, and so how it is answered. */
export interface Dialect {
  readonly protocol: Protocol;
  /** A unary call in Connect, which has no envelopes. */
  readonly isBare: boolean;
  readonly isBinary: boolean;
  /** The query of a GET, which holds the message. */
  readonly query?: URLSearchParams;
}

/**
 * The dialect of a request, or the response that refuses it. No POST that a foreign page can send without a
 * preflight has one of these content types, and GET reaches only methods without side effects.
 */
export function dialectOf(request: Request, method: DescMethod): Dialect | Response {
  const isUnary = method.methodKind === "unary";
  const allowsGet = isUnary && method.idempotency === MethodOptions_IdempotencyLevel.NO_SIDE_EFFECTS;
  const refuse = (status: number, text: string) =>
    new Response(text, { status, headers: { allow: allowsGet ? "GET, POST" : "POST", "content-type": "text/plain" } });
  if (request.method === "GET" && allowsGet) {
    const query = new URL(request.url).searchParams;
    const encoding = query.get("encoding");
    if (encoding !== "proto" && encoding !== "json") return refuse(415, "the query's encoding must be proto or json");
    return { protocol: "connect", isBare: true, isBinary: encoding === "proto", query };
  }
  if (request.method !== "POST") return refuse(405, `${method.name} cannot be called with ${request.method}`);
  const contentType = request.headers.get("content-type");
  const web = grpcWeb.parseContentType(contentType);
  if (web && !web.text) return { protocol: "grpc-web", isBare: false, isBinary: web.binary };
  const type = connect.parseContentType(contentType);
  if (type && type.stream !== isUnary) return { protocol: "connect", isBare: isUnary, isBinary: type.binary };
  const choices = `application/${isUnary ? "" : "connect+"}proto or application/grpc-web+proto, or the same with json`;
  return refuse(415, `content type ${quote(contentType ?? "")} is not accepted; send ${choices}`);
}

export function timeoutOf({ headers }: Request, { protocol }: Dialect): number | undefined {
  const { parseTimeout, headerTimeout } = protocol === "connect" ? connect : grpcWeb;
  const { timeoutMs, error } = parseTimeout(headers.get(headerTimeout), Infinity);
  if (error) throw fromConnectError(error);
  return timeoutMs;
}

function compressorOf({ headers }: Request, dialect: Dialect, known: readonly Compressor[]): Compressor | undefined {
  const header = dialect.isBare ? "content-encoding" : compressionHeaders[dialect.protocol].used;
  const name = dialect.query ? dialect.query.get("compression") : headers.get(header);
  const compressor = known.find((candidate) => candidate.name === name);
  if (compressor || !name || name === "identity") return compressor;
  const choices = ["identity", ...known.map((candidate) => candidate.name)].join(", ");
  throw new DispatchError("unimplemented", `unknown compression ${quote(name)}; this server reads ${choices}`);
}

function queryMessage(query: URLSearchParams): Uint8Array {
  const text = query.get("message") ?? "";
  try {
    return query.get("base64") === "1" ? base64Decode(text) : toUtf8(text);
  } catch (error) {
    throw toDispatchError(error, "invalid-argument", "the query's message is not base64");
  }
}

/** The request's message, or its stream of them. Nothing is decoded here: middleware comes first. */
export async function readInput(
  request: Request,
  dialect: Dialect,
  method: DescMethod,
  compressors: readonly Compressor[],
  limits: Limits,
): Promise<Pick<Message, "body" | "input">> {
  const { isBare, isBinary, query } = dialect;
  const compressor = compressorOf(request, dialect, compressors);
  if (isBare) {
    const bytes = query ? queryMessage(query) : await readBody(request, new Map(request.headers), limits);
    return { body: messageBody(await unpack(bytes, compressor, limits), isBinary) };
  }
  const incomplete = () => new DispatchError("invalid-argument", "the request ends in the middle of a message");
  async function* items(): AsyncGenerator<StreamItem> {
    try {
      for await (const { flags, data } of readEnvelopes(request, compressor, limits, incomplete)) {
        if (flags) throw new DispatchError("invalid-argument", `a request's envelope has the unknown flags ${flags}`);
        yield { body: messageBody(data, isBinary) };
      }
    } catch (error) {
      throw toDispatchError(error, "cancelled", "the request was cut");
    }
  }
  return streamsInput(method) ? { body: new Sink(), input: items() } : onlyOne(items(), "request");
}
