import type { Context } from "../core/index.ts";

/**
 * The one way to give a handler's context further members, such as `fail` and `state`. Make `accessors` once, and not
 * for each call: contexts whose accessors differ have no shape in common, which slows all that touches them.
 */
export function extend<Ctx extends Context, Members extends object>(
  ctx: Ctx,
  members: Members,
  accessors: PropertyDescriptorMap = {},
): Ctx & Members {
  return Object.assign(Object.defineProperties(ctx, accessors), members);
}
