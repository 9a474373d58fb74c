import {
  type CallDetails,
  Context,
  type ContextOptions,
  createMessage,
  type HeaderInit,
} from "../../src/core/index.ts";
import { type CollectionOptions, type EntityContext, equipAlone } from "../../src/entity/index.ts";
import { type ErrorSchemas, type Failing, fail } from "../../src/service/index.ts";
import { extend, scopeOf } from "../../src/serving/index.ts";
import { recordOutbox, type TestOutbox } from "./outbox.ts";

/** The details that `ctx.call` shows, and how the context begins. */
export interface TestContextOptions extends Partial<Omit<CallDetails, "headers">>, Omit<ContextOptions, "call"> {
  headers?: HeaderInit | undefined;
}

/** The context of any procedure, with declared errors or without. */
export type TestContext = Context & Failing<ErrorSchemas>;

/** The context of an entity's method. Read `state` after the call to see what would be stored. */
export interface TestEntityContext<State, Rows = unknown> extends EntityContext<State, Rows>, Failing<ErrorSchemas> {
  readonly outbox: TestOutbox;
  /** Whether the method called `deleteState`. */
  readonly isDeleted: boolean;
}

/** A context for calling the method of an entity that has collections. They start empty. */
export function testContext<State, Rows>(
  options: TestContextOptions & { state: State; collections: { [Name in keyof Rows]: CollectionOptions<Rows[Name]> } },
): TestEntityContext<State, Rows>;
/** A context for calling an entity's method directly. Its `watch` gives the state as it is, and ends. */
export function testContext<State>(options: TestContextOptions & { state: State }): TestEntityContext<State>;
/**
 * A context for calling a handler directly. It has no deadline unless given a `timeout`. `ctx.fail` always works, and
 * locks are held until `ctx.close()`. Add what guards would give with `Object.assign(testContext(), { user })`.
 */
export function testContext(options?: TestContextOptions): TestContext;
export function testContext(options: TestContextOptions & { state?: unknown; collections?: object } = {}): TestContext {
  const { parent, timeout, signal, baggage, waitUntil, state, collections, ...details } = options;
  const isEntity = "state" in options;
  const address = details.address ?? (isEntity ? "test" : undefined);
  const call = createMessage({ service: "test", procedure: "test", encoding: "superjson", ...details, address });
  const ctx = extend(new Context({ parent, timeout, signal, baggage, waitUntil, call }), { fail });
  scopeOf(ctx).served = "test";
  if (!isEntity) return ctx;
  const real = new Context({ parent: ctx }) as EntityContext<unknown>;
  equipAlone(real, { entity: call.service, address: address as string }, { state: () => state, collections });
  const equipped = extend(ctx, {
    state,
    address,
    collections: real.collections,
    outbox: recordOutbox(real.outbox),
    isDeleted: false,
    deleteState(): void {
      real.deleteState();
      equipped.isDeleted = true;
    },
    async *watch(): AsyncGenerator<unknown> {
      yield equipped.state;
    },
  });
  return equipped;
}
