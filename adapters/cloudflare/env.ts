import { type Context, type ContextKey, DispatchError, packageKey } from "../../src/core/index.ts";
import { fetchEventKey } from "../../src/http/index.ts";
import { honoKey } from "../hono/host.ts";

export const envKey: ContextKey<unknown> = /* @__PURE__ */ packageKey("env");

/** The bindings of the Durable Object, or of the Worker's request or queue batch, that a call runs in. */
export function workerEnv<Env = Record<string, unknown>>(ctx: Context): Env {
  const own = ctx.get(envKey) ?? ctx.get(fetchEventKey)?.env;
  const c = ctx.get(honoKey);
  if (own ?? c) return (own ?? c?.env) as Env;
  throw new DispatchError(
    "failed-precondition",
    "this call has no bindings: it came through none of Hono, toFetchHandler given (request, env, ctx), a Durable Object and queueHandler; pass a handler's { ctx }, or the binding in place of its name",
  );
}
