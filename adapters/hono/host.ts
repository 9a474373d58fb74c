import type { Context as HonoContext } from "hono";
import { Context, type ContextKey, type ContextOptions, packageKey } from "../../src/core/index.ts";
import { LingeringWork } from "./wait-until.ts";

export const honoKey: ContextKey<HonoContext | undefined> = /* @__PURE__ */ packageKey("hono");

interface Execution {
  waitUntil(work: Promise<unknown>): void;
}

let runtime: "workers" | "server" | "other" | undefined;

function findRuntime(): typeof runtime {
  const agent = globalThis.navigator?.userAgent ?? "";
  if (agent === "Cloudflare-Workers") return "workers";
  return /^(Node\.js|Deno|Bun)\//.test(agent) ? "server" : "other";
}

/** On Node, Deno and Bun, asking for the execution context throws, which is too slow to do for each call. */
function executionOf(c: HonoContext): Execution | undefined {
  runtime ??= findRuntime();
  if (runtime === "server") return undefined;
  try {
    return c.executionCtx;
  } catch {
    return undefined;
  }
}

/** The root context of the calls that a request brings. */
export function requestContext(c: HonoContext, options?: ContextOptions): Context {
  const execution = executionOf(c);
  if (!execution) return new Context(options).set(honoKey, c);
  // Hono inside a Durable Object is given its state, and there work has no time limit.
  const isLimited = runtime === "workers" && !("storage" in execution);
  const request: Context = new Context({
    ...options,
    waitUntil(work, ctx = request) {
      execution.waitUntil(work);
      lingering?.add(work, ctx);
    },
  });
  const lingering = isLimited ? new LingeringWork(request, c.req.header("upgrade") !== undefined) : undefined;
  return request.set(honoKey, c);
}
