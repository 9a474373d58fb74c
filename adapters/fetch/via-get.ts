import { fieldHeaders, headerPrefix, percentEncode, unescapeHeader } from "../../src/http/index.ts";

type Fetch = (url: string, init: RequestInit) => Response | Promise<Response>;

/** Caches and proxies refuse much more. */
const longestUrl = 4000;

/** These say nothing that a GET needs, and each would cost it a preflight. */
function isProtocolHeader(name: string): boolean {
  return (
    name === "content-type" || name === "context-ttl-ms" || (name.startsWith("rpc-") && !name.startsWith(headerPrefix))
  );
}

/** Copied from another request, these would bring a part of the reply, or none. */
const conditions = /^(if-none-match|if-modified-since|range)$/;

/**
 * A `fetch` for `fetchOutbound` that calls these `readOnly` procedures by GET, so that caches can answer. Name each as
 * `service.procedure`. A call that is too long for a URL, or holds binary data, still goes by POST.
 * A GET sends none of the protocol's headers, so it has the server's `timeout`. Across origins, headers, baggage or a
 * `traceparent` cost a preflight, which a browser caches for each URL.
 */
export function viaGet(procedures: readonly string[], next: Fetch = (url, init) => fetch(url, init)): Fetch {
  return (url, init) => {
    const { body, headers: given, ...rest } = init;
    const headers = given as Record<string, string>;
    const [service = "", procedure = "", encoding = "", address] = [
      "rpc-service",
      "rpc-procedure",
      "rpc-encoding",
      fieldHeaders.address,
    ].map((name) => headers[name] && unescapeHeader(headers[name]));
    const isRead = procedures.includes(`${service}.${procedure}`) && (headers["rpc-kind"] ?? "unary") === "unary";
    if (!isRead || typeof body !== "string" || !/^(super)?json$/.test(encoding)) return next(url, init);
    const [base = "", ownQuery] = url.split("?");
    // React Native's URLSearchParams is incomplete.
    const ours = Object.entries({ encoding, address, input: body }).filter(([, value]) => value);
    const query = [
      ...(ownQuery?.split("&") ?? []).filter((pair) => pair && !ours.some(([name]) => name === pair.split("=")[0])),
      ...ours.map(([name, value = ""]) => `${name}=${percentEncode(value)}`),
    ].join("&");
    const target = `${base.replace(/\/$/, "")}/${encodeURIComponent(service)}/${encodeURIComponent(procedure)}?${query}`;
    if (target.length > longestUrl) return next(url, init);
    return next(target, {
      ...rest,
      method: "GET",
      headers: Object.fromEntries(
        Object.entries(headers).filter(([name]) => !isProtocolHeader(name) && !conditions.test(name)),
      ),
    });
  };
}
