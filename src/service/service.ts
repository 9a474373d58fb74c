import { type Context, DispatchError, type Limits, quote } from "../core/index.ts";
import { type Encoding, jsonEncoding, rawEncoding, superjsonEncoding } from "../encodings/index.ts";
import { extend, type Serve } from "../serving/index.ts";
import { misuse } from "../setup/index.ts";
import { bindProcedure, type Definition, errorWriter } from "./bind.ts";
import { fail } from "./declared-errors.ts";
import type { GivenBy, Guard, InOrder } from "./guard-types.ts";
import { type Check, checkFromOutbox, checkGuards, guarded, runGuards } from "./guards.ts";
import type { Route, RouteSource } from "./routes.ts";

/** Functions of one argument and a context, by name. */
export type Procedures<Ctx = Context> = Record<string, (input: never, ctx: Ctx) => unknown>;

/** A service or an entity. */
export interface Named<Name extends string> extends RouteSource {
  readonly name: string;
  /** For the type checker alone. As an optional key, the name tells a list's members apart, and hinders no assignment. */
  readonly nameType?: { [Key in Name | ""]?: true };
}

/** A named set of procedures. Callers need only its type. */
export interface Service<P = unknown, Name extends string = string> extends Named<Name> {
  readonly procedures: P;
}

/** The guards of a service or an entity. `rawService`, `protoService` and `thriftService` take them last too. */
export interface Guarding<Use extends readonly Guard[] = readonly Guard[]> {
  /**
   * These run in order before each call is decoded. Each throws to refuse, and what it returns joins the context.
   * Write the list in place or `as const`, and type each `ctx`: a guard that needs what none before it gave then fails
   * to compile.
   */
  use?: (Use & NoInfer<InOrder<Use, Context>>) | undefined;
}

/** How a service is served. */
export interface ServiceOptions<Use extends readonly Guard[] = readonly Guard[]> extends Guarding<Use> {
  /** The encodings that it answers in. By default, superjson and JSON. */
  encodings?: readonly Encoding[] | undefined;
}

/** A client cannot offer these: JavaScript itself looks for them on any object. */
const reservedNames = ["then", "toJSON"];

export function definitionsOf(serviceName: string, procedures: object): Definition[] {
  if (!serviceName) throw new DispatchError("invalid-argument", "a service needs a name");
  return Object.entries(procedures).map(([name, given]) => {
    const where = `procedure ${quote(name)} of ${quote(serviceName)}`;
    if (typeof given !== "function") throw new DispatchError("invalid-argument", `${where} is not a function`);
    if (reservedNames.includes(name))
      throw new DispatchError("invalid-argument", `${where} has a name that JavaScript reserves; rename it`);
    // A wrapper may have copied a procedure's properties, and must still run.
    const handler = given.self === given ? given.handler : given;
    const isGenerator = [given, given.handler].some((each) => each?.[Symbol.toStringTag] === "AsyncGeneratorFunction");
    return {
      name,
      handler: handler.bind(procedures),
      options: given.options?.readOnly ? { ...given.options, idempotent: true } : (given.options ?? {}),
      isGenerator,
    };
  });
}

/** What goes around the decoding and the user's function, from the inside out. */
export interface Layers {
  readonly wrap?: (serve: Serve, definition: Definition) => Serve;
  readonly use?: readonly Guard[] | undefined;
  /** It goes around the guards of each definition, even of one that has none. */
  readonly aroundGuards?: ((check: Check) => Check) | undefined;
}

/** A route for each definition in each encoding. */
export function routesOf(
  service: string,
  definitions: readonly Definition[],
  limits: Limits,
  encodings: readonly Encoding[] = [superjsonEncoding, jsonEncoding],
  { wrap, use = [], aroundGuards }: Layers = {},
): Route[] {
  const serveOf = (definition: Definition, encoding: Encoding): Serve => {
    const bound = bindProcedure(definition, encoding, limits);
    const serve = wrap?.(bound, definition) ?? bound;
    if (definition.options.internal) return guarded(serve, async (ctx, message) => checkFromOutbox(ctx, message));
    const guards = [...use, ...(definition.options.use ?? [])];
    if (!guards.length && !aroundGuards) return serve;
    const writeError = errorWriter(definition, encoding, limits);
    const check: Check = async (ctx) => {
      try {
        await runGuards(definition.options.errors ? extend(ctx, { fail }) : ctx, guards);
      } catch (error) {
        await writeError(error);
      }
    };
    return guarded(serve, aroundGuards?.(check) ?? check);
  };
  return definitions.flatMap((definition) =>
    encodings.map((encoding) => ({
      service,
      procedure: definition.name,
      encoding: encoding.name,
      options: definition.isGenerator ? { ...definition.options, streamOutput: true } : definition.options,
      serve: serveOf(definition, encoding),
    })),
  );
}

/**
 * Defines a service. A procedure that returns an async iterable, or takes one, is a stream. None can be named `then`
 * or `toJSON`.
 */
export function service<
  P extends Procedures<Context & GivenBy<Use>>,
  const Use extends readonly Guard[] = readonly Guard[],
  Name extends string = string,
>(name: Name, procedures: P, options: ServiceOptions<Use> = {}): Service<P, Name> {
  const definitions = definitionsOf(name, procedures);
  const use = guardsOf(name, options);
  return { name, procedures, routes: ({ limits }) => routesOf(name, definitions, limits, options.encodings, { use }) };
}

/** Defines a service whose procedures take and return bytes. Call it with `rawClient`. */
export function rawService<
  P extends Record<string, (input: Uint8Array, ctx: Context & GivenBy<Use>) => unknown>,
  const Use extends readonly Guard[] = readonly Guard[],
>(name: string, procedures: P, options: Guarding<Use> = {}): Service<P> {
  return service<P, Use>(name, procedures, { use: guardsOf(name, options) as never, encodings: [rawEncoding] });
}

const misnomers = ["guard", "guards", "uses", "authorize"];

export function guardsOf(name: string, options: { use?: readonly Guard[] | undefined }): readonly Guard[] {
  // Guards in the place of the options, or under another name, would leave the service open.
  if (Array.isArray(options) || typeof options === "function" || misnomers.some((key) => key in options))
    throw misuse(`write the guards of ${quote(name)} as { use: [guard] }`);
  return checkGuards(quote(name), options.use);
}
