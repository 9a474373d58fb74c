import { type Context, DispatchError, type Limits, quote } from "../core/index.ts";
import { type Encoding, jsonEncoding, rawEncoding, superjsonEncoding } from "../encodings/index.ts";
import type { Serve } from "../serving/index.ts";
import { bindProcedure, type Definition } from "./bind.ts";
import type { Route, RouteSource } from "./routes.ts";

/** Functions of one argument and a context, by name. */
export type Procedures<Ctx = Context> = Record<string, (input: never, ctx: Ctx) => unknown>;

/** A named set of procedures. Callers need only its type. */
export interface Service<P = unknown> extends RouteSource {
  readonly name: string;
  readonly procedures: P;
}

/** How a service is served. */
export interface ServiceOptions {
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

/** A route for each definition in each encoding. `wrap` goes around the decoding and the user's function. */
export function routesOf(
  service: string,
  definitions: readonly Definition[],
  limits: Limits,
  encodings: readonly Encoding[] = [superjsonEncoding, jsonEncoding],
  wrap: (serve: Serve, definition: Definition) => Serve = (serve) => serve,
): Route[] {
  return definitions.flatMap((definition) =>
    encodings.map((encoding) => ({
      service,
      procedure: definition.name,
      encoding: encoding.name,
      options: definition.isGenerator ? { ...definition.options, streamOutput: true } : definition.options,
      serve: wrap(bindProcedure(definition, encoding, limits), definition),
    })),
  );
}

/** Defines a service. A procedure that returns an async iterable, or takes one, is a stream. */
export function service<P extends Procedures>(name: string, procedures: P, options: ServiceOptions = {}): Service<P> {
  const definitions = definitionsOf(name, procedures);
  return { name, procedures, routes: ({ limits }) => routesOf(name, definitions, limits, options.encodings) };
}

/** Defines a service whose procedures take and return bytes. Call it with `rawClient`. */
export function rawService<P extends Record<string, (input: Uint8Array, ctx: Context) => unknown>>(
  name: string,
  procedures: P,
): Service<P> {
  return service(name, procedures, { encodings: [rawEncoding] });
}
