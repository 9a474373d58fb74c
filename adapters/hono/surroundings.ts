// What a request meets on its way through Hono: middleware before and after our route, and the server under it.

import type { Context as HonoContext } from "hono";
import { type Context, DispatchError, isClosed } from "../../src/core/index.ts";
import { type CookieJar, sendCookies } from "../../src/http/index.ts";
import { type BunServer, liftIdleTimeout, restoreIdleTimeout } from "../http/host.ts";

/** The request, with a body to read even if middleware has read it. */
export async function rereadRequest({ req }: HonoContext): Promise<Request> {
  const { url, method, headers } = req.raw;
  const cached = Object.keys(req.bodyCache);
  const lost = (cause?: unknown) =>
    new DispatchError(
      "internal",
      "Hono middleware has used up the request's body; let it read c.req.arrayBuffer(), or a clone of c.req.raw",
      { cause },
    );
  let body: BodyInit = "";
  if (headers.get("content-length") !== "0") {
    body = await req.arrayBuffer().catch((cause) => Promise.reject(lost(cause)));
    // Hono 4 may keep only the text, in which bytes that are not UTF-8 have been replaced.
    const isText = /json/.test(headers.get("content-type") ?? "");
    if (!isText && !cached.includes("arrayBuffer") && cached.includes("text") && (await req.text()).includes("\ufffd"))
      throw lost();
  }
  return new Request(url, { method, headers, body });
}

/** What `c.header` and `setCookie` have been given so far. */
export function honoHeaders(c: HonoContext): Headers {
  return c.newResponse(null).headers;
}

/** These describe our body, or need to be added one by one. */
export const notCopied: RegExp = /^(content-(type|length|encoding)|set-cookie)$/;

/** Hono adds these only to the responses that it builds itself. */
function addHonoHeaders(c: HonoContext, response: Response): void {
  const given = honoHeaders(c);
  if (given.keys().next().done) return;
  const { headers } = response;
  given.forEach((value, name) => {
    if (name === "vary" || name === "access-control-expose-headers") headers.append(name, value);
    else if (!headers.has(name) && !notCopied.test(name)) headers.set(name, value);
  });
  // Before 4.8, Hono repeats some cookies each time that it is asked.
  for (const cookie of new Set(given.getSetCookie())) headers.append("set-cookie", cookie);
  // Hono's own CORS middleware would hide a failure's code from the page, and the call's headers.
  if (given.has("access-control-allow-origin")) {
    const ours = [...headers.keys()].filter((name) => !given.has(name));
    headers.append("access-control-expose-headers", ours.join(", "));
  }
  // Otherwise Hono would lay the headers of its earlier `c.res` over these, and drop the cookies that are not in it.
  c.res = undefined;
  c.res = response;
}

/** The contexts that `honoContext` has given to a handler. */
export const lentContexts: WeakSet<HonoContext> = /* @__PURE__ */ new WeakSet();

/** Asking Hono for its headers costs a Response, so it is asked only if middleware or a handler could have set any. */
function mayHaveHeaders(c: HonoContext): boolean {
  return c.req.routeIndex !== 0 || lentContexts.has(c);
}

/** Answers a request that came through Hono. */
export async function throughHono(c: HonoContext, answer: (jar: CookieJar) => Promise<Response>): Promise<Response> {
  const { raw } = c.req;
  const jar: CookieJar = { headers: raw.headers, state: "open" };
  const bun: BunServer | undefined = "Bun" in globalThis ? (c.env?.server ?? c.env) : undefined;
  liftIdleTimeout(bun, raw);
  const response = await answer(jar);
  restoreIdleTimeout(bun, raw, response);
  // Middleware such as `timeout` may have answered meanwhile.
  if (!c.finalized && mayHaveHeaders(c)) addHonoHeaders(c, response);
  sendCookies(jar, response);
  return response;
}

/** For a response that is sent while handlers run. Hono would drop their later headers in silence, or throw. */
export function reportLateHeaders(c: HonoContext, ctx: Context): void {
  const { header } = c;
  const value: typeof header = (name: string, text?: string, options?: { append?: boolean }) => {
    if (isClosed(ctx) || !c.finalized || !c.res.body?.locked) return header(name, text, options);
    console.error(
      `isodispatch: the header ${name} was set after the head of a stream or batch had been sent, and is lost; set it in a call of its own`,
    );
  };
  Object.defineProperty(c, "header", { value, configurable: true });
}
