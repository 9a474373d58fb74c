import { type Context, DispatchError, latestEventId, quote } from "../core/index.ts";
import {
  definitionsOf,
  type GivenBy,
  type Guard,
  guardsOf,
  type Named,
  type Procedures,
  routesOf,
  withEventId,
} from "../service/index.ts";
import { checkOptions } from "../setup/index.ts";
import { memoryStore } from "../store/index.ts";
import { keepArrivalOrder } from "./arrival-order.ts";
import { Home } from "./home.ts";
import type { EntityOptions } from "./state.ts";

/** The context of an entity's method. */
export interface EntityContext<State> extends Context {
  /** Change it or replace it. It is stored when the method returns, and not if it throws. After that, and in a generator, it is read-only. */
  state: State;
  readonly address: string;
  /** Removes the stored state when the method returns. The next call starts from a new one. */
  deleteState(): void;
  /** The state now, and again after each change. A slow reader skips to the newest. */
  watch(): AsyncIterable<State>;
}

/** State and methods, with one call at a time for each address. Callers need only its type. */
export interface Entity<Methods = unknown, Name extends string = string> extends Named<Name> {
  readonly methods: Methods;
}

type WithWatch<State, Methods> = "watch" extends keyof Methods ? Methods : Methods & { watch(): AsyncIterable<State> };

/** Each item is the whole state, so a resumed stream needs no history. The ids only say that it may resume. */
async function* watch(_: unknown, ctx: EntityContext<unknown>): AsyncGenerator<unknown> {
  for await (const state of ctx.watch()) yield withEventId(latestEventId, state);
}

/**
 * Defines an entity. It lives in its dispatcher's `store`, or in memory if there is none.
 * Whoever passes its guards and `authorize` can read the whole state through `watch`, unless you define that method.
 */
export function entity<
  State,
  Methods extends Procedures<EntityContext<State> & GivenBy<Use>>,
  const Use extends readonly Guard[] = readonly Guard[],
  Name extends string = string,
>(name: Name, options: EntityOptions<State, Use>, methods: Methods): Entity<WithWatch<State, Methods>, Name> {
  checkOptions("an entity", options, ["state", "version", "migrate", "keepIds", "abandonAfter", "use", "authorize"]);
  const { state, version = 1, keepIds = 1, abandonAfter = 0 } = options;
  if (typeof state !== "function" || !Number.isInteger(version) || !(keepIds > 0 && keepIds < Infinity)) {
    throw new DispatchError(
      "invalid-argument",
      `entity ${quote(name)} needs a state function, a whole version, and a positive, finite keepIds`,
    );
  }
  if (typeof abandonAfter !== "number" || !(abandonAfter >= 0))
    throw new DispatchError("invalid-argument", `abandonAfter of entity ${quote(name)} must be 0 or more milliseconds`);
  if (options.authorize !== undefined && typeof options.authorize !== "function")
    throw new DispatchError("invalid-argument", `authorize of entity ${quote(name)} must be a function`);
  const use = guardsOf(name, { use: options.use });
  const all = { watch, ...methods };
  const definitions = definitionsOf(name, all);
  return {
    name,
    methods: all as never,
    routes({ limits, store = memoryStore() }) {
      const home = new Home(name, options as EntityOptions<unknown>, store, limits);
      const isGuarded = use.length > 0 || definitions.some(({ options }) => options.use?.length);
      return routesOf(name, definitions, limits, undefined, {
        use,
        aroundGuards: isGuarded ? keepArrivalOrder() : undefined,
        wrap: (serve, { isGenerator, options }) =>
          isGenerator ? home.observing(serve) : home.exclusive(serve, options.idempotent === true),
      }).map((route) => ({ ...route, inUse: () => home.slots.inUse() }));
    },
  };
}
