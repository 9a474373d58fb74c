// What requests and responses share: a start line, header lines and, after a blank line, the body.
import { concatBytes, fromUtf8, isBytes, toUtf8 } from "../../src/bytes/index.ts";
import { DispatchError, HeaderMap, type Limits, overLimit, quote } from "../../src/core/index.ts";
import { escapeHeader } from "../../src/http/index.ts";

export interface Frame {
  line: string;
  headers: HeaderMap;
  /** Without one, not even the blank line is written. */
  body: Uint8Array | undefined;
}

export const lineFeed = 10;
const carriageReturn = 13;

export function malformed(what: string, detail: string): DispatchError {
  return new DispatchError("invalid-argument", `malformed ETP ${what}: ${detail}`);
}

export function isToken(text: string): boolean {
  return /^[\w!#$%&'*+.^`|~-]+$/.test(text);
}

export function writeFrame({ line, headers, body }: Frame): Uint8Array {
  let head = `${line}\r\n`;
  for (const [name, value] of headers) {
    if (name === "content-length") continue;
    const capitalised = name.replace(/(?:^|-)[a-z]/g, (start) => start.toUpperCase());
    // Other text goes as bare UTF-8, as Go writes it. A line break would start a header of its own.
    head += `${capitalised}: ${/[^\t -~\x80-\uffff]/.test(value) ? escapeHeader(value) : value}\r\n`;
  }
  if (body?.length) head += `Content-Length: ${body.length}\r\n`;
  return body ? concatBytes([toUtf8(`${head}\r\n`), body]) : toUtf8(head);
}

/** Where the head ends, and where what follows the blank line starts, if there is one. */
function splitHead(bytes: Uint8Array, limits: Limits): [headEnd: number, restStart?: number] {
  // Escapes and our own headers add to what `maxHeaderBytes` counts.
  const window = bytes.subarray(0, limits.maxHeaderBytes * 4);
  for (let next = window.indexOf(lineFeed) + 1; next > 0; next = window.indexOf(lineFeed, next) + 1) {
    const end = bytes[next] === carriageReturn ? next + 1 : next;
    if (bytes[end] === lineFeed) return [next, end + 1];
  }
  if (window.length < bytes.length) throw overLimit("the size of an ETP head in bytes", "maxHeaderBytes", limits);
  return [bytes.length];
}

function readLines(head: Uint8Array, what: string): string[] {
  try {
    return fromUtf8(head)
      .replace(/\r?\n?$/, "")
      .split(/\r?\n/);
  } catch {
    throw malformed(what, "its head is not UTF-8");
  }
}

function readHeaders(lines: readonly string[], what: string): HeaderMap {
  const headers = new HeaderMap();
  let name = "";
  for (const line of lines) {
    if (name && /^[ \t]/.test(line)) {
      headers.set(name, `${headers.get(name)} ${line.trim()}`);
      continue;
    }
    name = line.slice(0, Math.max(0, line.indexOf(":")));
    if (!isToken(name)) throw malformed(what, `${quote(line)} is not a header`);
    const [earlier, value] = [headers.get(name), line.slice(name.length + 1).trim()];
    const separator = name.toLowerCase() === "cookie" ? "; " : ", ";
    headers.set(name, earlier === undefined ? value : earlier + separator + value);
  }
  return headers;
}

/** The body is a view of `bytes`. */
export function readFrame(bytes: Uint8Array, what: "request" | "response", limits: Limits): Frame {
  if (!isBytes(bytes)) throw malformed(what, "it is not a Uint8Array");
  const [headEnd, restStart] = splitHead(bytes, limits);
  const room = bytes.length - (restStart ?? bytes.length);
  if (room > limits.maxMessageBytes) throw overLimit("the message's size in bytes", "maxMessageBytes", limits);
  const [line = "", ...lines] = readLines(bytes.subarray(0, headEnd), what);
  const headers = readHeaders(lines, what);
  const declared = headers.get("content-length") ?? "0";
  if (!/^\+?\d+$/.test(declared)) throw malformed(what, `Content-Length ${quote(declared)} is not a count of bytes`);
  if (Number(declared) > room)
    throw malformed(what, `Content-Length is ${quote(declared)}, but ${room} bytes follow the head`);
  // ETP counts the body back from the end of the message.
  return { line, headers, body: restStart === undefined ? undefined : bytes.subarray(bytes.length - Number(declared)) };
}
