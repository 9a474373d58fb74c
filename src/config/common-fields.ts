// Keys that several of the shipped specs share.

import { type Backoff, quote } from "../core/index.ts";
import { checkOrigins, shownUrl } from "../setup/index.ts";
import { durationFrom, type Field, field } from "./fields.ts";

export function ignoredFields<const Name extends string>(...names: Name[]): Record<Name, Field<undefined>> {
  return Object.fromEntries(names.map((name) => [name, field.ignored()])) as Record<Name, Field<undefined>>;
}

/** A size for which, as in yarpc, zero or less means the default. Go's largest integer stands for "no limit". */
export function sizeField(): Field<number | undefined> {
  return field.convert(field.number({ min: -Infinity, whole: false }), (value) =>
    value >= 1 ? Math.min(Math.floor(value), Number.MAX_SAFE_INTEGER) : undefined,
  );
}

/** A duration for which, as in yarpc, zero or less means the default. */
export function waitField(): Field<number | undefined> {
  return field.convert(durationFrom(-Infinity), (value) => (value > 0 ? value : undefined));
}

/** yarpc's `exponential: { first, max }`. What is left out keeps the default of whatever uses it. */
export function backoffField(): Field<Partial<Backoff> | undefined> {
  const wait = waitField();
  return field.convert(field.object({ exponential: field.object({ first: wait, max: wait }) }), ({ exponential }) => ({
    ...(exponential?.first && { first: exponential.first }),
    ...(exponential?.max && { max: exponential.max }),
  }));
}

/** `host:port`. As in Go, no host means every interface, and no port means a free one. */
export function listenField(): Field<{ hostname: string; port: number }> {
  return field.required(
    field.convert(field.string(), (text) => {
      const [, bracketed, bare, port] = /^(?:\[([^\]]+)\]|([^:\s]*)):(\d{0,5})$/.exec(text.trim()) ?? [];
      if (port === undefined || Number(port) > 65_535)
        throw new Error(`expected host:port or :port, but got ${quote(text)}`);
      return { hostname: bracketed ?? (bare || "0.0.0.0"), port: Number(port) };
    }),
  );
}

/** As in Go, an address to dial that has no host means this machine. */
export function dialAddress(address: string): string {
  return /^:\d+$/.test(address) ? `localhost${address}` : address;
}

export function originsField(): Field<readonly string[] | undefined> {
  return field.convert(field.list(field.string()), (origins) => checkOrigins(origins, "the list"));
}

/** yarpc's mutual TLS. To go on without it would leave the connection open to anyone. */
export function yarpcTlsFields(instead: string): { mode: Field<undefined>; "spiffe-ids": Field<undefined> } {
  const refuse = (): never => {
    throw new Error(`yarpc's mutual TLS is not available here, and ignoring it would weaken security; ${instead}`);
  };
  return {
    mode: field.convert(field.oneOf(["disabled", "permissive", "enforced"]), (mode) =>
      mode === "disabled" ? undefined : refuse(),
    ),
    "spiffe-ids": field.ignored("counts only where yarpc's mutual TLS is on"),
  };
}

/** The outbound's URL, with the host of the chosen peer if there is one. A peer may also be a whole URL. */
export function urlForPeer(url: string | undefined, peer: string | undefined, fallback: string): string {
  if (peer === undefined && !url) throw new Error('it needs "url", "peer", "with" or a peer list');
  // Left alone, `http:///rpc` would have the host `rpc`.
  const whole = url?.replace(peer === undefined ? /^(\w+:\/\/)(?=:\d)/ : /^(\w+:\/\/)(?=[:/?]|$)/, "$1localhost");
  if (peer === undefined) return checkUrl(whole as string);
  if (peer.includes("://")) return checkUrl(peer);
  const { protocol, pathname, search } = new URL(checkUrl(whole || fallback), fallback);
  if (/[/?#@\\]/.test(peer)) throw new Error(`the peer ${quote(peer)} is not host:port`);
  return checkUrl(`${protocol}//${dialAddress(peer)}${pathname}${search}`);
}

function checkUrl(url: string): string {
  if (url.startsWith("/") || (/^(http|ws)s?:\/\//i.test(url) && URL.canParse?.(url) !== false)) return url;
  throw new Error(`${quote(shownUrl(url))} is not a URL such as https://example.com/rpc, or /rpc in a page`);
}
