import type { Env, Context as HonoContext } from "hono";
import { Context, type ContextKey, packageKey } from "../../src/core/context.ts";
import { DispatchError } from "../../src/core/errors.ts";
import { LingeringWork } from "./wait-until.ts";

const honoKey: ContextKey<HonoContext | undefined> = /* @__PURE__ */ packageKey("hono");

/** Hono's context for the request that brought a call: `honoContext<{ Bindings: Env }>(ctx).env` has a Worker's bindings. */
export function honoContext<E extends Env = Env>(ctx: Context): HonoContext<E> {
  const c = ctx.get(honoKey);
  if (!c)
    throw new DispatchError("failed-precondition", "this call did not come through Hono, so it has no Hono context");
  return c as unknown as HonoContext<E>;
}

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
export function requestContext(c: HonoContext, timeout?: number): Context {
  const execution = executionOf(c);
  if (!execution) return new Context({ timeout }).set(honoKey, c);
  // A Durable Object passes its state, and its work has no time limit.
  const isLimited = runtime === "workers" && !("storage" in execution);
  const request: Context = new Context({
    timeout,
    waitUntil(work, ctx = request) {
      execution.waitUntil(work);
      lingering?.add(work, ctx);
    },
  });
  const lingering = isLimited ? new LingeringWork(request, c.req.header("upgrade") !== undefined) : undefined;
  return request.set(honoKey, c);
}
