import { appendHeaders, ConnectError } from "@connectrpc/connect";
import * as connect from "@connectrpc/connect/protocol-connect";
import * as grpcWeb from "@connectrpc/connect/protocol-grpc-web";
import type { Compressor } from "../../src/compression/index.ts";
import {
  amendError,
  checkHeaderSize,
  DispatchError,
  errorCodes,
  type HeaderMap,
  type Limits,
  quote,
  Sink,
  type StreamItem,
} from "../../src/core/index.ts";
import { readBody } from "../../src/http/index.ts";
import { describeForeign, foreignReply } from "../fetch/response.ts";
import { compressionHeaders, messageBody, type Protocol, readEnvelopes } from "./envelopes.ts";
import { fromConnectError } from "./errors.ts";
import { readMetadata, trailerPrefix } from "./metadata.ts";

/** What a call expects of its response. */
export interface Expected {
  readonly protocol: Protocol;
  /** A unary call in Connect, which has no envelopes. */
  readonly isBare: boolean;
  readonly isBinary: boolean;
  readonly compressor: Compressor | undefined;
  readonly limits: Limits;
}

/** Both protocols call this `internal`. A connection that breaks is `unavailable`. */
function endedEarly(): DispatchError {
  return new DispatchError("internal", "the reply ended before its status; the call may or may not have run", {
    reason: "outcome-unknown",
  });
}

/** `read` stands in for a response whose body has been read. */
async function foreignError(response: Response, read: Response = response): Promise<DispatchError> {
  const code = errorCodes[connect.codeFromHttpStatus(response.status) - 1] ?? "unknown";
  return foreignReply(code, await describeForeign(read), response, readMetadata(response.headers));
}

function namesCode(bytes: Uint8Array): boolean {
  try {
    return connect.codeFromString((new Sink(bytes).json() as { code: string }).code) !== undefined;
  } catch {
    return false;
  }
}

/** Throws unless the response is in the protocol and the form that were asked for. */
async function checkHead(response: Response, { protocol, isBare, isBinary }: Expected): Promise<void> {
  const { status, headers } = response;
  const contentType = headers.get("content-type");
  const type = (protocol === "connect" ? connect : grpcWeb).parseContentType(contentType);
  if (!type || (status !== 200 && (!isBare || type.binary))) throw await foreignError(response);
  const isOtherShape = "stream" in type ? type.stream === isBare : type.text;
  if (status === 200 && (type.binary !== isBinary || isOtherShape)) {
    const message = `the reply's content type ${quote(contentType ?? "")} is not the request's`;
    throw foreignReply("internal", message, response, readMetadata(headers));
  }
}

/** `fetch` undoes Content-Encoding itself, and the limit applies to what comes out of it. */
async function readBare(response: Response, { isBinary, limits }: Expected): Promise<StreamItem> {
  const bytes = await readBody(response, new Map(response.headers), limits);
  if (response.status === 200) return { body: messageBody(bytes, isBinary) };
  const foreign = await foreignError(response, new Response(bytes as BodyInit, response));
  const metadata = appendHeaders(...connect.trailerDemux(response.headers));
  const fallback = new ConnectError(foreign.message, connect.codeFromHttpStatus(response.status));
  let error = fallback;
  try {
    error = connect.errorFromJsonBytes(bytes, metadata, fallback);
  } catch {
    // It throws the fallback.
  }
  if (error === fallback) throw foreign;
  if (namesCode(bytes)) throw error;
  // A gateway's JSON, such as {"message":"Forbidden"}. The protocol says to keep its message.
  const { message, details, headers } = fromConnectError(error);
  throw amendError(foreignReply(foreign.code, message || foreign.message, response, headers), { details });
}

/** The trailers in the last envelope. It throws the error that they hold. */
function readEnd(data: Uint8Array, protocol: Protocol, head: Headers): Headers {
  if (protocol === "grpc-web") {
    const trailers = grpcWeb.trailerParse(data);
    grpcWeb.validateTrailer(trailers, head);
    return trailers;
  }
  const { error, metadata } = connect.endStreamFromJson(data);
  if (!error) return metadata;
  throw Object.assign(error, { metadata: appendHeaders(head, metadata) });
}

/** The messages of a response. It adds the metadata to `headers`: the head at once, and the trailers at the end. */
export async function* readReply(
  response: Response,
  expected: Expected,
  headers: HeaderMap,
): AsyncGenerator<StreamItem> {
  const { protocol, isBinary, compressor, limits } = expected;
  checkHeaderSize(limits, readMetadata(response.headers, headers));
  const hasStatus = protocol === "grpc-web" && response.headers.has(grpcWeb.headerGrpcStatus);
  if (!hasStatus) await checkHead(response, expected);
  if (expected.isBare) return yield await readBare(response, expected);

  const packing = response.headers.get(compressionHeaders[protocol].used) ?? "identity";
  if (packing !== "identity" && packing !== compressor?.name)
    throw new DispatchError("internal", `the reply is compressed with ${quote(packing)}, which was not offered`);
  const endFlag = protocol === "connect" ? connect.endStreamFlag : grpcWeb.trailerFlag;
  let isEmpty = true;
  const envelopes = readEnvelopes(response, packing === "identity" ? undefined : compressor, limits, endedEarly);
  for await (const { flags, data } of envelopes) {
    isEmpty = false;
    if (flags === 0) yield { body: messageBody(data, isBinary) };
    else if (flags !== endFlag)
      throw new DispatchError("internal", `a reply's envelope has the unknown flags ${flags}`);
    else {
      checkHeaderSize(limits, readMetadata(readEnd(data, protocol, response.headers), headers, trailerPrefix));
      return;
    }
  }
  if (!hasStatus || !isEmpty) throw endedEarly();
  // In gRPC-Web a reply with no messages may put its trailers in the head.
  grpcWeb.validateTrailer(response.headers, new Headers());
  readMetadata(response.headers, headers, trailerPrefix);
}
