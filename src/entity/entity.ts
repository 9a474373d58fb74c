import { type Context, latestEventId } from "../core/index.ts";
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
import { equipAlone } from "./alone.ts";
import { keepArrivalOrder } from "./arrival-order.ts";
import type { Collections } from "./collection.ts";
import { Home } from "./home.ts";
import { resolveEntityLimits } from "./limits.ts";
import { checkEntityOptions, type EntityOptions } from "./options.ts";
import type { EntityOutbox } from "./outbox.ts";

/** The context of an entity's method. `Rows` gives the type of each collection's rows. */
export interface EntityContext<State, Rows = unknown> extends Context {
  /** Change it or replace it. It is stored when the method returns, and not if it throws. After that, and in a generator, it is read-only. */
  state: State;
  readonly address: string;
  readonly collections: Collections<Rows>;
  readonly outbox: EntityOutbox;
  /** Removes the stored state and rows when the method returns. The next call starts from a new state. Messages still leave. */
  deleteState(): void;
  /** The state now, and again after each change. A slow reader skips to the newest. */
  watch(): AsyncIterable<State>;
}

/** State and methods, with one call at a time for each address. Callers need only its type. */
export interface Entity<Methods = unknown, Name extends string = string> extends Named<Name> {
  readonly methods: Methods;
  /** @internal For `testContext`. */
  equipAlone?(ctx: Context, address: string): void;
}

/** While they are inferred, collections that were left out are `never`. */
type Declared<Rows> = [Rows] extends [never] ? unknown : Rows;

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
  Methods extends Procedures<EntityContext<State, Declared<Rows>> & GivenBy<Use>>,
  const Use extends readonly Guard[] = readonly Guard[],
  Name extends string = string,
  Rows = unknown,
>(name: Name, options: EntityOptions<State, Use, Rows>, methods: Methods): Entity<WithWatch<State, Methods>, Name> {
  const plain = options as EntityOptions<unknown>;
  checkEntityOptions(name, plain);
  const bounds = resolveEntityLimits(name, options.limits);
  const use = guardsOf(name, { use: options.use });
  const all = { watch, ...methods };
  const definitions = definitionsOf(name, all);
  return {
    name,
    methods: all as never,
    equipAlone: (ctx, address) => equipAlone(ctx, { entity: name, address }, plain, bounds),
    routes(host) {
      const home = new Home(name, plain, bounds, host);
      const isGuarded = use.length > 0 || definitions.some(({ options }) => options.use?.length);
      return routesOf(name, definitions, host.limits, undefined, {
        use,
        aroundGuards: isGuarded ? keepArrivalOrder() : undefined,
        wrap: (serve, definition) =>
          definition.isGenerator ? home.observing(serve) : home.exclusive(serve, definition),
      }).map((route) => ({ ...route, inUse: () => home.slots.inUse() }));
    },
  };
}
