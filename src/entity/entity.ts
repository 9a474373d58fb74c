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
import { keepArrivalOrder } from "./arrival-order.ts";
import type { Collections } from "./collection.ts";
import { Home } from "./home.ts";
import { resolveEntityLimits } from "./limits.ts";
import { checkEntityOptions, type EntityOptions } from "./options.ts";
import type { EntityOutbox } from "./outbox.ts";
import { replicaRoutes } from "./replica-routes.ts";
import { serveWatch } from "./watchers.ts";

/** The context of an entity's method. `Rows` gives the type of each collection's rows. */
export interface EntityContext<State, Rows = unknown> extends Context {
  /**
   * Change it or replace it. It is stored when the method returns, and not if it throws. After that, after
   * `deleteState` and in a generator, a write throws a `TypeError`. Two late writes are lost in silence: to a typed
   * array's contents, and through a reference that you kept to an object which this call added.
   */
  state: State;
  readonly address: string;
  readonly collections: Collections<Rows>;
  readonly outbox: EntityOutbox;
  /** Removes the stored state and rows when the method returns. The next call starts from a new state. Messages still leave. */
  deleteState(): void;
  /**
   * The state now, and again after each change. A slow reader skips to the newest: over a socket or port, one for each
   * round trip. It includes the keys that `replicate` hides.
   */
  watch(): AsyncIterable<State>;
}

/** State and methods, with one call at a time for each address. Callers need only its type. */
export interface Entity<Methods = unknown, Name extends string = string, Shown = unknown> extends Named<Name> {
  readonly methods: Methods;
  /** For the type checker alone: the `state` and the `rows` that a replica sees. */
  readonly shownType?: Shown;
}

/** While they are inferred, collections that were left out are `never`. */
type Declared<Rows> = [Rows] extends [never] ? unknown : Rows;

type Without<T, Hidden extends string> = [Hidden] extends [never] ? T : Trimmed<T, Hidden>;
type Trimmed<T, Hidden extends string> = [Hidden & keyof T] extends [never] ? T : Omit<T, Hidden>;

type WithWatch<State, Methods> = "watch" extends keyof Methods ? Methods : Methods & { watch(): AsyncIterable<State> };

/** The built-in `watch`, for a test that calls it as a function. A dispatcher serves it with one encoding for all. */
async function* watch(_: unknown, ctx: EntityContext<unknown>): AsyncGenerator<unknown> {
  for await (const state of ctx.watch()) yield withEventId(latestEventId, state);
}

/**
 * Defines an entity. It lives in its dispatcher's `store`, or in memory if there is none. Whoever passes its guards and
 * `authorize` can read the state through `watch`, less the keys that `replicate` hides, unless you define that method.
 */
export function entity<
  State,
  Methods extends Procedures<EntityContext<State, Declared<Rows>> & GivenBy<Use>>,
  const Use extends readonly Guard[] = readonly Guard[],
  Name extends string = string,
  Rows = unknown,
  Hidden extends string = never,
>(
  name: Name,
  options: EntityOptions<State, Use, Rows, Hidden>,
  methods: Methods,
): Entity<
  WithWatch<Without<State, Hidden>, Methods>,
  Name,
  { state: Without<State, Hidden>; rows: Without<Rows, Hidden> }
> {
  const plain = options as EntityOptions<unknown>;
  checkEntityOptions(name, plain);
  const bounds = resolveEntityLimits(name, options.limits);
  const use = guardsOf(name, { use: options.use });
  const all = { watch, ...methods };
  const definitions = definitionsOf(name, all);
  return {
    name,
    methods: all as never,
    routes(host) {
      const home = new Home(name, plain, bounds, host);
      const { site, feeds } = home;
      const isGuarded = use.length > 0 || definitions.some(({ options }) => options.use?.length);
      const own = routesOf(name, definitions, host.limits, undefined, {
        use,
        aroundGuards: isGuarded ? keepArrivalOrder() : undefined,
        wrap(serve, definition) {
          if (definition.name === "watch" && all.watch === watch)
            return home.builtIn((ctx, _, key) => serveWatch(site, ctx, key));
          return definition.isGenerator ? home.observing(serve) : home.exclusive(serve, definition);
        },
      });
      const replicated = feeds ? replicaRoutes(name, home, feeds, use) : [];
      return [...own, ...replicated].map((route) => ({ ...route, inUse: () => site.slots.inUse() }));
    },
  };
}
