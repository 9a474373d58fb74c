// An HTTP header holds only printable ASCII safely. Other text travels as in RFC 8187: UTF-8''caf%C3%A9.
import { DispatchError, quote } from "../core/index.ts";

const marker = "UTF-8''";

export function isHeaderSafe(text: string): boolean {
  return !/^ | $|^UTF-8''|[^ -~]/.test(text);
}

export function percentEncode(text: string): string {
  try {
    return encodeURIComponent(text);
  } catch {
    throw new DispatchError("invalid-argument", `the header text ${quote(text)} is not well-formed Unicode`);
  }
}

function percentDecode(text: string): string | undefined {
  try {
    return decodeURIComponent(text);
  } catch {
    return undefined;
  }
}

/** Any text as a header value. */
export function escapeHeader(text: string): string {
  return isHeaderSafe(text) ? text : marker + percentEncode(text);
}

/** Undoes `escapeHeader`. It also reads the bare UTF-8 that Go and curl send, which most runtimes show as Latin-1. */
export function unescapeHeader(value: string): string {
  if (!/^UTF-8''|[\x80-\xff]/.test(value)) return value;
  if (value.startsWith(marker)) return percentDecode(value.slice(marker.length)) ?? value;
  return percentDecode(value.replace(/[%\x80-\xff]/g, (char) => `%${char.charCodeAt(0).toString(16)}`)) ?? value;
}

/** Baggage as the W3C `baggage` header. */
export function formatBaggage(baggage: ReadonlyMap<string, string>): string {
  return Array.from(baggage, (entry) => entry.map(percentEncode).join("=")).join(",");
}

/** Reads a W3C `baggage` header into `baggage`, skipping malformed members. */
export function parseBaggage(header: string, baggage: Map<string, string>): void {
  for (const member of header.split(",")) {
    const [pair = ""] = member.split(";", 1);
    const equals = pair.indexOf("=");
    if (equals >= 0)
      baggage.set(decodeLoosely(pair.slice(0, equals).trim()), decodeLoosely(pair.slice(equals + 1).trim()));
  }
}

export function decodeLoosely(text: string): string {
  return percentDecode(text) ?? text;
}
