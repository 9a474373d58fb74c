import {
  andThen,
  type CallDetails,
  Context,
  DispatchError,
  type Eventually,
  type Message,
  quote,
} from "../core/index.ts";
import { isPlainObject } from "../encodings/index.ts";
import { extend, isFromOutbox, type LinedServe, type Serve, scopeOf, waitingKey } from "../serving/index.ts";
import { misuse } from "../setup/index.ts";
import type { Guard } from "./guard-types.ts";

/** Members that a context has, or that are kept for an entity's. A guard may serve both services and entities. */
const reserved = /^(deadline|scope|fail|state|address|deleteState|watch|collections|outbox)$/;

export function checkGuards(what: string, use: readonly Guard[] = []): readonly Guard[] {
  if (Array.isArray(use) && use.every((guard) => typeof guard === "function")) return use;
  throw misuse(`use of ${what} must be an array of functions`);
}

function join(ctx: Context, given: unknown): void {
  if (given === undefined || given === ctx) return;
  // `false`, `null`, an error or a Response was probably meant to refuse, so it must not let the call through.
  if (typeof given !== "object" || !given || !isPlainObject(given))
    throw new TypeError(
      `a guard returned ${String(given)}; throw to refuse, and else return a plain object or nothing`,
    );
  const taken = Object.keys(given).find((name) => name in Context.prototype || reserved.test(name));
  if (taken) throw new TypeError(`a guard returned ${quote(taken)}, which is the context's own; rename it`);
  const scope = scopeOf(ctx);
  for (const [name, value] of Object.entries(given)) {
    // The earlier value's type would outlive it, and a handler that calls a procedure would find its own changed.
    if (!Object.is(Reflect.get(scope.given ?? {}, name) ?? value, value))
      throw new TypeError(`a guard returned ${quote(name)}, which an earlier guard gave another value; rename it`);
  }
  scope.given = { ...scope.given, ...given };
  extend(ctx, given);
}

/** Runs, in order, those of `guards` that this call has not passed yet. It is synchronous if they are. */
export function runGuards(ctx: Context, guards: readonly Guard[], from = 0): Eventually<void> {
  const guard = guards[from];
  if (!guard) return;
  const scope = scopeOf(ctx);
  if (scope.passed?.includes(guard)) return runGuards(ctx, guards, from + 1);
  return andThen(guard(ctx), (given: unknown) => {
    ctx.throwIfCancelled();
    join(ctx, given);
    scope.passed = [...(scope.passed ?? []), guard];
    return runGuards(ctx, guards, from + 1);
  });
}

/** What an `internal` procedure has in place of guards. */
export function checkFromOutbox(ctx: Context, call: CallDetails): void {
  if (isFromOutbox(ctx, call)) return;
  const why = `${quote(call.procedure)} is internal, so it takes calls only from an entity's ctx.outbox`;
  throw new DispatchError("permission-denied", why, { reason: "internal-method" });
}

/** Runs a call's guards, or whatever stands in for that. */
export type Check = (ctx: Context, message: Message) => Promise<void>;

/** `serve` behind `check`. As with middleware, what stops a call here has stopped it ahead of its handler. */
export function guarded(serve: LinedServe, check: Check): Serve {
  const admit: Check = async (ctx, message) => {
    ctx.set(waitingKey, ctx);
    await check(ctx, message);
    ctx.set(waitingKey, undefined);
  };
  const whole: LinedServe = (ctx, message) => admit(ctx, message).then(() => serve(ctx, message));
  whole.stages = { admit, serve };
  return whole;
}
