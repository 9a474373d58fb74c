import type { Context as HonoContext } from "hono";
import { Context, type ContextKey, type ContextOptions, packageKey } from "../../src/core/index.ts";
import { type CookieJar, cookieJarKey } from "../../src/http/index.ts";
import { type Execution, keptAliveContext } from "../http/host.ts";

export const honoKey: ContextKey<HonoContext | undefined> = /* @__PURE__ */ packageKey("hono");

let isServer: boolean | undefined;

/** On Node, Deno and Bun, asking for the execution context throws, which is too slow to do for each call. */
function executionOf(c: HonoContext): Execution | undefined {
  isServer ??= /^(Node\.js|Deno|Bun)\//.test(globalThis.navigator?.userAgent ?? "");
  if (isServer) return undefined;
  try {
    return c.executionCtx;
  } catch {
    return undefined;
  }
}

/** The root context of the calls that a request brings. Without a jar, they can only read its cookies. */
export function requestContext(
  c: HonoContext,
  options?: ContextOptions,
  jar: CookieJar = { headers: c.req.raw.headers, state: "sent" },
): Context {
  const execution = executionOf(c);
  const ctx = execution ? keptAliveContext(execution, jar.state === "socket", options) : new Context(options);
  return ctx.set(honoKey, c).set(cookieJarKey, jar);
}
