import { Context, type ContextOptions } from "../../src/core/context.ts";
import type { HeaderInit } from "../../src/core/header-map.ts";
import { type CallDetails, createMessage } from "../../src/core/message.ts";
import type { EntityContext } from "../../src/entity/entity.ts";
import { fail } from "../../src/service/declared-errors.ts";
import type { ErrorSchemas, Failing } from "../../src/service/procedure.ts";
import { scopeOf } from "../../src/serving/call-scope.ts";
import { extend } from "../../src/serving/extend.ts";

/** The details that `ctx.call` shows, and how the context begins. */
export interface TestContextOptions extends Partial<Omit<CallDetails, "headers">>, Omit<ContextOptions, "call"> {
  headers?: HeaderInit | undefined;
}

/** The context of any procedure, with declared errors or without. */
export type TestContext = Context & Failing<ErrorSchemas>;

/** The context of an entity's method. Read `state` after the call to see what would be stored. */
export interface TestEntityContext<State> extends EntityContext<State>, Failing<ErrorSchemas> {
  /** Whether the method called `deleteState`. */
  readonly isDeleted: boolean;
}

/** A context for calling an entity's method directly. Its `watch` gives the state as it is, and ends. */
export function testContext<State>(options: TestContextOptions & { state: State }): TestEntityContext<State>;
/** A context for calling a handler directly. It has no deadline unless given a `timeout`. */
export function testContext(options?: TestContextOptions): TestContext;
export function testContext(options: TestContextOptions & { state?: unknown } = {}): TestContext {
  const { parent, timeout, signal, baggage, waitUntil, state, ...details } = options;
  const isEntity = "state" in options;
  const address = details.address ?? (isEntity ? "test" : undefined);
  const call = createMessage({ service: "test", procedure: "test", encoding: "superjson", ...details, address });
  const ctx = extend(new Context({ parent, timeout, signal, baggage, waitUntil, call }), { fail });
  scopeOf(ctx).served = "test";
  if (!isEntity) return ctx;
  const entity = extend(ctx, {
    state,
    address,
    isDeleted: false,
    deleteState(): void {
      entity.isDeleted = true;
    },
    async *watch(): AsyncGenerator<unknown> {
      yield entity.state;
    },
  });
  return entity;
}
