import type { StandardSchemaV1 } from "@standard-schema/spec";
import { DispatchError, errorCodes } from "../../src/core/index.ts";
import type { Dispatcher } from "../../src/index.ts";
import type { ErrorSchemas, ProcedureOptions, Route } from "../../src/service/index.ts";
import { Components, type JsonObject, Names, whenAbsent } from "./schemas.ts";

/** What a dispatcher cannot say of itself. */
export interface OpenApiOptions {
  /** Where the server is mounted, such as `/rpc` or a whole URL. Default `/`. */
  url?: string | undefined;
  /** By default, the dispatcher's name. */
  title?: string | undefined;
  /** The version of your API. Default `0.0.0`. */
  version?: string | undefined;
  description?: string | undefined;
}

/** An OpenAPI 3.1 document. It is plain JSON. */
export type OpenApiDocument = {
  openapi: "3.1.0";
  info: { title: string; version: string; description?: string };
  servers: { url: string }[];
  paths: Record<string, { post: JsonObject; get?: JsonObject }>;
  components: { schemas: JsonObject };
};

const json = (schema: JsonObject): JsonObject => ({ "application/json": { schema } });
const givesNothing = (schema: StandardSchemaV1 | undefined): boolean => {
  const result = schema && whenAbsent(schema);
  return result !== undefined && result.value === undefined;
};

function errorSchema(reason: JsonObject, data: JsonObject, required: string[]): JsonObject {
  return {
    type: "object",
    properties: { code: { type: "string", enum: [...errorCodes] }, message: { type: "string" }, reason, data },
    required: ["code", "message", ...required],
  };
}

function declaredErrors(id: string, errors: ErrorSchemas, components: Components): JsonObject[] {
  return Object.entries(errors).map(([reason, schema]) => {
    const data = components.addStandard(`${id}_${reason}_data`, schema, "output");
    const required = givesNothing(schema) ? ["reason"] : ["reason", "data"];
    return components.add(`${id}_${reason}`, errorSchema({ type: "string", const: reason }, data, required));
  });
}

function success(id: string, { oneway, output }: ProcedureOptions, components: Components): JsonObject {
  if (oneway) return { description: "Received. The procedure runs on, and the body is empty." };
  const result = components.addStandard(`${id}_output`, output, "output");
  // No result is sent as null.
  const schema = givesNothing(output) ? { anyOf: [result, { type: "null" }] } : result;
  return { description: "The result.", content: json(schema) };
}

function operations(
  { service, procedure, options = {}, inUse: isEntity }: Route,
  ids: Names,
  components: Components,
  anyError: JsonObject,
): OpenApiDocument["paths"][string] {
  const id = ids.take(`${service}_${procedure}`);
  const input = components.addStandard(`${id}_input`, options.input, "input");
  const required = options.input !== undefined && !whenAbsent(options.input);
  const declared = declaredErrors(id, options.errors ?? {}, components);
  // The handler chooses the code of a declared error, so it may come with any status.
  const failure = json(declared.length ? { anyOf: [...declared, anyError] } : anyError);
  const shared = {
    tags: [service],
    summary: `${service}.${procedure}`,
    responses: {
      200: success(id, options, components),
      400: { description: "A bad argument, or a precondition that failed.", content: failure },
      default: { description: "Any other failure. The status follows from `code`.", content: failure },
    },
  };
  const address = isEntity
    ? [{ name: "address", in: "query", required: true, schema: { type: "string", minLength: 1 } }]
    : [];
  const description = required ? "The argument." : "The argument. Send the content type even with no body.";
  const post = {
    operationId: id,
    ...shared,
    parameters: address,
    requestBody: { description, required, content: json(input) },
  };
  if (!options.readOnly) return { post };
  // By GET the caller always gets the result, never a receipt.
  const responses = options.oneway
    ? { ...shared.responses, 200: success(id, { output: options.output }, components) }
    : shared.responses;
  const parameters = [...address, { name: "input", in: "query", required, content: json(input) }];
  return { post, get: { operationId: ids.take(`${id}_get`), ...shared, parameters, responses } };
}

/**
 * Describes the plain HTTP form of each unary procedure that speaks JSON. Streams, internal procedures and mounted
 * Dests are left out; mark a stream `streamInput`, or `streamOutput` if it is no generator.
 *
 * - `POST /shop/price` has the id `shop_price`, with a number if ids clash. A `readOnly` one adds `shop_price_get`. A
 *   `oneway` one answers 200 with no body, and an entity's method needs `address` in the query.
 * - The body is optional unless an `input` schema refuses `undefined`, which is tried here. Some generated clients must
 *   be told to send the content type with no body.
 * - Declared errors are told apart by `reason`, beside `DispatchError` under `400` and `default`.
 * - Each schema is a component, such as `shop_price_input`, and may be recursive. A request has its input type, and a
 *   result or error its output type. A zod Date there, or `z.coerce.date()` in an input, is a `date-time` string. A
 *   field that JSON Schema cannot describe is any JSON value, as is a missing schema.
 */
export function openApiDocument(
  dispatcher: Dispatcher,
  { url = "/", title, version = "0.0.0", description }: OpenApiOptions = {},
): OpenApiDocument {
  if (typeof dispatcher?.routes !== "function" || typeof dispatcher.call !== "function")
    throw new DispatchError("invalid-argument", "openApiDocument needs a Dispatcher; list your services in one");
  const components = new Components();
  const ids = new Names();
  const anyError = components.add("DispatchError", errorSchema({ type: "string" }, {}, []));
  const paths: OpenApiDocument["paths"] = {};
  for (const route of dispatcher.routes()) {
    const { service, procedure, encoding = "json", options } = route;
    if (procedure === undefined || encoding !== "json" || options?.streamInput || options?.streamOutput) continue;
    if (options?.internal) continue;
    const path = `/${encodeURIComponent(service)}/${encodeURIComponent(procedure)}`;
    paths[path] = operations(route, ids, components, anyError);
  }
  const document: OpenApiDocument = {
    openapi: "3.1.0",
    info: { title: title ?? dispatcher.name, version, ...(description && { description }) },
    servers: [{ url: url.replace(/(?!^)\/$/, "") }],
    paths,
    components: { schemas: components.all() },
  };
  // Shared parts would become anchors in YAML, and an edit to one operation would change another.
  return JSON.parse(JSON.stringify(document));
}
