// What a server keeps for `cookies(ctx)`. Parsing and writing are elsewhere, so that only their users pay for them.
import { type ContextKey, packageKey } from "../core/index.ts";
import type { HeaderWriter } from "./exchange.ts";

/** The cookies of one request and its response. They ride on the context, where no caller's message can put them. */
export interface CookieJar {
  /** The request's HTTP headers. */
  readonly headers: { get(name: string): string | null };
  /** `socket` has no response to carry a cookie, and `sent` no longer has. */
  state: "open" | "sent" | "socket";
  wasRead?: boolean;
  /** `Set-Cookie` values, by the cookie that each replaces. */
  outgoing?: Map<string, string>;
}

export const cookieJarKey: ContextKey<CookieJar | undefined> = /* @__PURE__ */ packageKey("cookie jar");

/** Adds the cookies to a head that is about to leave, and keeps caches from giving one user's response to another. */
export function sendCookies(jar: CookieJar, head: { readonly headers: HeaderWriter }): void {
  jar.state = "sent";
  if (!jar.outgoing && !jar.wasRead) return;
  // Some servers make a response's `Headers` only when asked.
  const response = head.headers;
  for (const cookie of jar.outgoing?.values() ?? []) response.append("set-cookie", cookie);
  const caching = response.get("cache-control");
  if (caching?.includes("no-store")) return;
  if (jar.outgoing) response.set("cache-control", "no-store");
  else if (caching) response.append("vary", "cookie");
}
