import { bodyOf, readUpTo } from "../../src/bytes/index.ts";
import { type Compressor, decompressBody } from "../../src/compression/index.ts";
import {
  type CallKind,
  DispatchError,
  type ErrorCode,
  HeaderMap,
  type Limits,
  type Message,
  quote,
  type Reply,
  Sink,
} from "../../src/core/index.ts";
import {
  codedError,
  codeOfStatus,
  errorCodeOf,
  type Head,
  otherService,
  readBody,
  readHead,
  wrongService,
} from "../../src/http/index.ts";
import { shownUrl } from "../../src/setup/index.ts";

/** `ownType` begins the content type of a stream or a batch, which only we answer. */
export function isSuccess(response: Response, head: Head, message: Message, ownType?: string): boolean {
  if (!response.ok || otherService(head, message)) return false;
  if (head.wire.has("rpc-status")) return true;
  const type = head.wire.get("content-type");
  if (ownType) return Boolean(type?.startsWith(ownType));
  // Apache Thrift's servers know nothing of yarpc's headers, and some send no content type.
  if (message.encoding === "thrift" && (type ?? "thrift").includes("thrift")) return true;
  // Another origin's CORS settings may hide our headers.
  if (response.type !== "cors") return false;
  return message.encoding === "superjson" ? /superjson|octet-stream/.test(type ?? "") : !type?.includes("html");
}

function statusOf(response: Response): number {
  return response.type === "opaqueredirect" ? 302 : response.status;
}

/** Describes an answer from something other than an RPC server: a proxy, a login page, another API. */
export async function describeForeign(response: Response): Promise<string> {
  // The status says enough, should the body be cut.
  const start = await readUpTo(bodyOf(response), 1000).catch(() => new Uint8Array());
  const excerpt = new TextDecoder().decode(start.subarray(0, 1000)).replace(/\s+/g, " ").trim();
  const status = statusOf(response);
  const what =
    status >= 300 && status < 400 ? "a redirect, which calls do not follow" : "an answer that is not an RPC reply";
  const from = response.url && ` (from ${shownUrl(response.url)})`;
  return `HTTP ${status}, ${what}: ${quote(excerpt)}${from}`;
}

/** The error for such an answer. Its status tells whether to wait or to give up, which its code cannot. */
export function foreignReply(
  code: ErrorCode,
  message: string,
  response: Response,
  headers: HeaderMap | undefined,
): DispatchError {
  return new DispatchError(code, message, {
    reason: "foreign-reply",
    headers: new HeaderMap(headers).set("isodispatch-http-status", String(statusOf(response))),
  });
}

/** The error of a response that is not a success. */
export async function failure(
  response: Response,
  head: Head,
  message: Message,
  limits: Limits,
): Promise<DispatchError> {
  const code = response.ok ? undefined : errorCodeOf(head);
  const service = otherService(head, message);
  if (!code && !service)
    return foreignReply(codeOfStatus(statusOf(response)), await describeForeign(response), response, head.call);
  const body = await readBody(response, head.wire, limits);
  return !code || service ? wrongService(service ?? "", message) : codedError(code, head, body);
}

export async function readReply(
  response: Response,
  message: Message,
  kind: CallKind,
  limits: Limits,
  compressor?: Compressor,
): Promise<Reply> {
  const head = readHead(response.headers);
  if (!isSuccess(response, head, message)) throw await failure(response, head, message, limits);
  let bytes = await readBody(response, head.wire, limits);
  // With our headers missing or hidden, only the body shows that a procedure answered. JSON and Thrift have no empty one.
  if (!bytes.length && kind === "unary" && !head.wire.has("rpc-status") && /json|thrift/.test(message.encoding))
    throw foreignReply("unknown", `HTTP ${response.status}, an empty answer`, response, head.call);
  const packing = head.wire.get("rpc-compression");
  if (packing) bytes = await decompressBody(bytes, packing, compressor ? [compressor] : [], limits);
  return { body: new Sink(bytes, head.wire.get("content-type")), headers: head.call };
}
