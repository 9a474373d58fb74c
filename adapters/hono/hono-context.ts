import type { Env, ExecutionContext, Context as HonoContext } from "hono";
import { Hono } from "hono";
import { type Context, DispatchError } from "../../src/core/index.ts";
import { type FetchEvent, fetchEventKey } from "../../src/http/index.ts";
import { honoKey } from "./host.ts";
import { lentContexts } from "./surroundings.ts";

export const madeContexts: WeakMap<FetchEvent, HonoContext> = /* @__PURE__ */ new WeakMap();

/** For a request that was served without Hono, as in a Durable Object. Only an app makes a context in every version. */
function contextFor(event: FetchEvent): HonoContext | undefined {
  if (!madeContexts.has(event)) {
    // An answer would finalize the context.
    const keep = (c: HonoContext) => new Promise<never>(() => madeContexts.set(event, c));
    const app = new Hono().all("/:service/:procedure", keep).all("*", keep);
    void app.fetch(event.request, event.env, event.execution as ExecutionContext);
  }
  return madeContexts.get(event);
}

/** Hono's context for the request that brought a call: `honoContext<{ Bindings: Env }>(ctx).env` has a Worker's bindings. */
export function honoContext<E extends Env = Env>(ctx: Context): HonoContext<E> {
  const event = ctx.get(fetchEventKey);
  const c = ctx.get(honoKey) ?? (event && contextFor(event));
  if (!c)
    throw new DispatchError("failed-precondition", "this call did not come through Hono, so it has no Hono context");
  lentContexts.add(c);
  return c as unknown as HonoContext<E>;
}
