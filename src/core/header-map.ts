import { amendError, DispatchError, quote, toDispatchError } from "./errors.ts";

/** Headers as users write them. An `undefined` value is left out. */
export type HeaderInit = Iterable<readonly [string, string]> | Readonly<Record<string, string | undefined>>;

/** Headers, or a function that computes them afresh for each call. */
export type HeaderSource = HeaderInit | (() => HeaderInit | Promise<HeaderInit>);

/** A call's headers. Names are HTTP tokens on every transport and match in any case; values are any text. */
export class HeaderMap extends Map<string, string> {
  constructor(init?: HeaderInit) {
    super();
    if (init) this.merge(init);
  }

  override get(name: string): string | undefined {
    return super.get(name.toLowerCase());
  }

  override has(name: string): boolean {
    return super.has(name.toLowerCase());
  }

  override delete(name: string): boolean {
    return super.delete(name.toLowerCase());
  }

  override set(name: string, value: string): this {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) {
      throw new DispatchError("invalid-argument", `header name ${quote(name)} is not an HTTP token`);
    }
    return super.set(name.toLowerCase(), String(value));
  }

  /** Sets each of the given headers, replacing those of the same name. */
  merge(init: HeaderInit | undefined): this {
    if (init) {
      for (const [name, value] of Symbol.iterator in init ? init : Object.entries(init)) {
        // Node lists HTTP/2's pseudo-headers, such as `:path`, among those of a request.
        if (value !== undefined && name[0] !== ":") this.set(name, value);
      }
    }
    return this;
  }
}

/** Computes the headers of a source. */
export async function resolveHeaders(source: HeaderSource): Promise<HeaderMap> {
  let init: HeaderInit;
  try {
    init = typeof source === "function" ? await source() : source;
  } catch (cause) {
    // Whatever became of a call that the function made, this one has not left.
    throw amendError(toDispatchError(cause, "unavailable", "the headers function failed"), {
      reason: "not-delivered",
      cause,
    });
  }
  return withoutOwnHeaders(new HeaderMap(init));
}

/** Drops our own marks, such as the attempt. A user's headers hold them only as copies from another call. */
export function withoutOwnHeaders(headers: HeaderMap): HeaderMap {
  if (headers.size === 0) return headers;
  for (const name of headers.keys()) if (/^(rpc-header-)?isodispatch-/.test(name)) headers.delete(name);
  const baggage = headers.get("baggage");
  if (baggage) headers.set("baggage", baggage.replace(/(^|,)\s*isodispatch-[^,]*/g, "").replace(/^,/, ""));
  return headers;
}
