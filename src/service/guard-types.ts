import type { Context } from "../core/index.ts";

// biome-ignore lint/suspicious/noConfusingVoidType: a function with no `return` gives void
type Nothing = undefined | void;
type Verdict = object | Nothing;

/**
 * Throws to refuse a call. The members of what it returns join the context. A call passes each guard once, and a oneway
 * call does so before its receipt leaves. An entity's guards get `ctx.address` and no state. Calls to one address keep
 * their order, unless one's guards take over a second.
 *
 * It may not return a member that a context has, nor `fail`, `state`, `address`, `deleteState`, `watch`, `collections`
 * or `outbox`. It may repeat an earlier guard's member to narrow its type, or fill a null one, but not change it.
 *
 * It is a method's type, so that a guard which asks more of its context still fits, until its order is checked.
 */
export type Guard<Ctx = Context> = { guard(ctx: Ctx): Verdict | Promise<Verdict> }["guard"];

type Members<Result> = [Result] extends [never]
  ? unknown
  : [Exclude<Result, Nothing | Context>] extends [never]
    ? unknown
    : undefined extends Result
      ? Partial<Exclude<Result, Nothing>>
      : Result;
type Gift<G> = G extends (ctx: never) => infer Result ? Members<Awaited<Result>> : unknown;

/** What a list of guards adds to the context. While it is inferred, a list that was left out is `never`. */
export type GivenBy<Use> = [Use] extends [never]
  ? unknown
  : Use extends readonly [infer First, ...infer Rest]
    ? Gift<First> & GivenBy<Rest>
    : unknown;

/** The list that `Use` must fit: each guard gets `Ctx` and what those before it gave. */
export type InOrder<Use, Ctx> = Use extends readonly [infer First, ...infer Rest]
  ? readonly [(ctx: Ctx) => unknown, ...InOrder<Rest, Ctx & Gift<First>>]
  : readonly ((ctx: Ctx) => unknown)[];

type Need<G, Have> = G extends (ctx: infer Ctx) => unknown
  ? keyof Ctx extends keyof Have
    ? unknown
    : "state" extends keyof Ctx
      ? { "a guard runs before the state is loaded; use authorize": never }
      : Omit<Ctx, keyof Have>
  : unknown;

/** What a procedure's guards ask for and do not give each other, so that its service must. */
export type NeededBy<Use, Have> = Use extends readonly [infer First, ...infer Rest]
  ? Need<First, Have> & NeededBy<Rest, Have & Gift<First>>
  : unknown;
