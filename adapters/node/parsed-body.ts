// The body of a request that a parser has read. It is rebuilt where that gives the value which was sent, and else refused.
import type { IncomingMessage } from "node:http";
import { isBytes, toUtf8 } from "../../src/bytes/index.ts";
import { DispatchError, toDispatchError } from "../../src/core/index.ts";

/** What Express's and Fastify's parsers leave on their requests. Nest and Firebase keep `rawBody` too. */
export interface Parsed {
  readonly body?: unknown;
  readonly rawBody?: unknown;
}

function lost(what: string): DispatchError {
  return new DispatchError(
    "internal",
    `a body parser has read the request and ${what}; mount toNodeHandler ahead of it, or let it keep the bytes`,
    { reason: "body-parsed" },
  );
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** `isFromJavaScript` if each number began as a double, so that parsing cannot have rounded it. */
function writeJson(body: unknown, isFromJavaScript: boolean): string {
  const { rawJSON } = JSON as { rawJSON?(text: string): unknown };
  function exact(this: Record<string, unknown>, key: string): unknown {
    // The replacer's own argument has been through toJSON.
    const value = this[key];
    if (typeof value === "number") {
      if (Math.abs(value) > (isFromJavaScript ? Number.MAX_VALUE : Number.MAX_SAFE_INTEGER))
        throw lost("may have rounded a number beyond 2^53");
      if (!Object.is(value, -0)) return value;
      if (rawJSON) return rawJSON("-0");
      throw lost("made a -0, which this runtime cannot write as JSON");
    }
    if (typeof value === "string" || typeof value === "boolean" || value === null || Array.isArray(value)) return value;
    // A parser that guards against pollution may give its objects no prototype.
    if (typeof value === "object" && [Object.prototype, null].includes(Object.getPrototypeOf(value))) return value;
    throw lost("made something other than plain JSON of it");
  }
  try {
    return JSON.stringify(body, exact);
  } catch (error) {
    throw toDispatchError(error, "invalid-argument", "the body cannot be written as JSON again");
  }
}

/**
 * Whether a string is the body's own text, or the JSON string that was in it. Quotes make a body at least two bytes
 * longer than its string, and a byte-order mark three longer than its text.
 */
function isOwnText(text: string, sentSize: number | undefined): boolean {
  const excess = sentSize === undefined ? undefined : sentSize - toUtf8(text).length;
  if (excess !== undefined && excess !== 3) return excess < 2;
  if (!isJson(text)) return false;
  throw lost("left a string that may be either its text or its value");
}

/** Express's parsers unpack what they read, and Fastify's do not. */
function isStillPacked(bytes: Uint8Array, packing: string, sentSize: number | undefined): boolean {
  if (sentSize !== undefined && sentSize !== bytes.length) return false;
  return packing === "gzip" ? bytes[0] === 0x1f && bytes[1] === 0x8b : !/^(deflate|br|zstd)$/.test(packing);
}

/** It takes from `wire` the compression and the charset that the parser has undone. */
export function rebuildBody(request: IncomingMessage, parsed: Parsed, wire: Map<string, string>): Uint8Array {
  const declared = wire.has("content-length") ? Number(wire.get("content-length")) : undefined;
  // Express makes {} of an empty body.
  if (declared === undefined ? !request.readableDidRead : declared === 0) return new Uint8Array();
  const { body } = parsed;
  const packing = wire.get("content-encoding")?.toLowerCase() ?? "identity";
  const kept = [parsed.rawBody, body].find(isBytes);
  if (!kept || !isStillPacked(kept, packing, declared)) wire.delete("content-encoding");
  if (kept) return new Uint8Array(kept);
  if (body === undefined) throw lost("left no body");

  const [type = "", parameters = ""] = (wire.get("content-type") ?? "").toLowerCase().split(/;(.*)/);
  const isUtf8 = !/charset=(?!"?utf-?8)/.test(parameters);
  const sentSize = packing === "identity" && isUtf8 ? declared : undefined;
  const isSuperjson = type.trim() === "application/superjson";
  let text: string;
  if (!type.includes("json")) {
    if (typeof body !== "string" || body.includes("\ufffd") || toUtf8(body).length !== sentSize)
      throw lost("kept none of its bytes");
    text = body;
  } else if (typeof body === "string" && (isSuperjson || isOwnText(body, sentSize))) text = body;
  else text = writeJson(body, isSuperjson);
  const bytes = toUtf8(text);
  if (bytes.length !== sentSize && text.includes("\ufffd")) throw lost("may have replaced bytes that are not UTF-8");
  if (!isUtf8) wire.set("content-type", type);
  return bytes;
}
