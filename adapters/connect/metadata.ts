// A call's headers are Connect's metadata, under their own names. Values of `-bin` headers stay base64.
import { HeaderMap } from "../../src/core/index.ts";
import { escapeHeader, headerPrefix, unescapeHeader } from "../../src/http/index.ts";

/** Marks a response header as a trailer, as Connect itself does in a unary reply. */
export const trailerPrefix = "trailer-";

/** These belong to HTTP, the browser or a protocol. A call's header with such a name travels behind a prefix. */
const reservedFamilies = /^(accept|access-control|cf|connect|content|grpc|proxy|rpc|sec)-/;
const reservedNames =
  /^(accept|baggage|cache-control|connection|(set-)?cookie|date|expect|host|keep-alive|origin|pragma|priority|referer|server|te|trailer|transfer-encoding|upgrade|vary|x-(accel-buffering|grpc-web|user-agent))$/;

function isReserved(name: string): boolean {
  return reservedFamilies.test(name) || reservedNames.test(name);
}

export function writeMetadata(headers: Iterable<readonly [string, string]>, out: Headers = new Headers()): Headers {
  for (const [name, value] of headers) out.set(isReserved(name) ? headerPrefix + name : name, escapeHeader(value));
  return out;
}

/** Adds the metadata to `out`, with `prefix` before each name. */
export function readMetadata(metadata: Headers, out: HeaderMap = new HeaderMap(), prefix = ""): HeaderMap {
  metadata.forEach((value, name) => {
    if (name.startsWith(headerPrefix)) out.set(prefix + name.slice(headerPrefix.length), unescapeHeader(value));
    else if (!isReserved(name)) out.set(prefix + name, unescapeHeader(value));
  });
  return out;
}

/** Response headers as metadata. Once the head has gone with `sent`, all that it lacked become trailers. */
export function splitTrailers(headers: HeaderMap | undefined, sent?: HeaderMap): [head: Headers, trailers: Headers] {
  const [head, trailers] = [new Headers(), new Headers()];
  for (const [name, value] of headers ?? []) {
    if (name.startsWith(trailerPrefix) && name !== trailerPrefix)
      writeMetadata([[name.slice(trailerPrefix.length), value]], trailers);
    else if (sent?.get(name) !== value) writeMetadata([[name, value]], sent ? trailers : head);
  }
  return [head, trailers];
}
