import { isUtf8 } from "node:buffer";
import type { Located, Reporter, Text } from "./idl-syntax.ts";

const apacheEscapes: Record<string, string> = { n: "\n", r: "\r", t: "\t", '"': '"', "'": "'", "\\": "\\" };
const goEscapes: Record<string, string> = { ...apacheEscapes, a: "\x07", b: "\b", f: "\f", v: "\v" };

/** The bytes of an escape, less its backslash, as Go reads it. */
function goEscape(code: string): Uint8Array | undefined {
  if (code.length === 1) return goEscapes[code] ? Buffer.from(goEscapes[code]) : undefined;
  if (/^\d/.test(code)) return Uint8Array.of(Number.parseInt(code, 8));
  const value = Number.parseInt(code.slice(1), 16);
  if (code.startsWith("x")) return Uint8Array.of(value);
  const isCharacter = value < 0xd800 || (value > 0xdfff && value <= 0x10ffff);
  return isCharacter ? Buffer.from(String.fromCodePoint(value)) : undefined;
}

function goBytes(body: string): Buffer | undefined {
  const parts = body
    .split(/\\(x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8}|[0-3][0-7]{2}|.)/s)
    .map((part, index) => (index % 2 ? goEscape(part) : Buffer.from(part)));
  return parts.every((part) => part !== undefined) ? Buffer.concat(parts) : undefined;
}

/**
 * What stands between a string's quotes. Apache Thrift knows six escapes, and thriftrw all of Go's.
 * A string that neither reads, such as a regular expression, keeps its other backslashes.
 */
export function readString(body: string, { line }: Located, reporter: Reporter): Text {
  let unknown: string | undefined;
  const text = body.replace(/\\(.)/gsu, (written, char: string) => {
    if (!apacheEscapes[char]) unknown ??= written;
    return apacheEscapes[char] ?? written;
  });
  if (!unknown) return { kind: "text", line, text };
  const bytes = goBytes(body);
  if (bytes) return { kind: "text", line, bytes, text: isUtf8(bytes) ? bytes.toString() : text };
  reporter.warn({ line }, `the backslash of ${unknown} is kept; other Thrift compilers need it doubled`);
  return { kind: "text", line, text };
}
