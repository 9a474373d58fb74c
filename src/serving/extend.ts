import type { Context } from "../core/index.ts";

/** The one way to give a handler's context further members, such as `fail` and `state`. Accessors stay accessors. */
export function extend<Ctx extends Context, Members extends object>(ctx: Ctx, members: Members): Ctx & Members {
  return Object.defineProperties(ctx, Object.getOwnPropertyDescriptors(members)) as Ctx & Members;
}
