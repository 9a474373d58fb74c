import type { Env, Context as HonoContext } from "hono";
import { Context, type ContextKey, packageKey } from "../../src/core/context.ts";
import { DispatchError } from "../../src/core/errors.ts";

const honoKey: ContextKey<HonoContext | undefined> = /* @__PURE__ */ packageKey("hono");

/** Hono's context for the request that brought a call: `honoContext<{ Bindings: Env }>(ctx).env` has a Worker's bindings. */
export function honoContext<E extends Env = Env>(ctx: Context): HonoContext<E> {
  const c = ctx.get(honoKey);
  if (!c)
    throw new DispatchError("failed-precondition", "this call did not come through Hono, so it has no Hono context");
  return c as unknown as HonoContext<E>;
}

let lacksExecutionContext: boolean | undefined;

/** On Node, Deno and Bun, asking for the execution context throws, which is too slow to do for each call. */
function waitUntilOf(c: HonoContext): ((work: Promise<unknown>) => void) | undefined {
  lacksExecutionContext ??= /^(Node\.js|Deno|Bun)\//.test(globalThis.navigator?.userAgent ?? "");
  if (lacksExecutionContext) return undefined;
  try {
    const execution = c.executionCtx;
    return (work) => execution.waitUntil(work);
  } catch {
    return undefined;
  }
}

/** The root context of the calls that a request brings. */
export function requestContext(c: HonoContext, timeout?: number): Context {
  return new Context({ timeout, waitUntil: waitUntilOf(c) }).set(honoKey, c);
}
