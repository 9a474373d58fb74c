import { callKinds } from "../core/index.ts";
import { type Field, type Fields, field, objectSchema } from "./fields.ts";
import { listFields, type Registry } from "./registry.ts";
import type { Section, TransportSpec } from "./specs.ts";

type Schema = Record<string, unknown>;
type Described = Record<string, Pick<Field<unknown>, "schema">>;

function described<S extends { name: string }>(
  specs: readonly S[],
  schemaOf: (spec: S) => Schema | undefined,
): Described {
  return Object.fromEntries(
    specs.flatMap((spec) => {
      const schema = schemaOf(spec);
      return schema ? [[spec.name, { schema }]] : [];
    }),
  );
}

const sectionSchema = ({ fields }: Pick<Section<unknown>, "fields">): Schema => objectSchema(fields);
const reference = (name: string): { schema: Schema } => ({ schema: { $ref: `#/definitions/${name}` } });

/** The schema of a whole file. It knows each key in its usual case only. */
export function jsonSchemaOf(registry: Registry, topFields: Fields): Schema {
  const { transports } = registry;
  const updaters = described(registry.updaters, sectionSchema);
  const lists = Object.fromEntries(
    registry.lists.map(({ name, fields }) => [name, objectSchema({ ...fields, ...listFields(), ...updaters })]),
  );
  const peers = {
    peer: field.string(),
    with: field.string(),
    ...described(registry.lists, ({ name }) => reference(name).schema),
    ...described(registry.choosers, sectionSchema),
  };
  const outbounds = described(
    transports,
    ({ outbound, hasPeers, wraps }) =>
      outbound &&
      objectSchema({ ...outbound.fields, ...(hasPeers && peers), ...(wraps && { via: reference("transport") }) }),
  );
  const outboundReferences = Object.fromEntries(
    Object.keys(outbounds).map((name) => [name, reference(`${name}-outbound`)]),
  );
  const inboundOf = ({ inbound }: TransportSpec) =>
    inbound && objectSchema({ ...inbound.fields, type: field.string(), disabled: field.boolean() });
  const inbounds = described(transports, inboundOf);
  const middleware = { schema: objectSchema(described(registry.middleware, sectionSchema)) };
  const outboundSet = objectSchema({
    service: field.string(),
    ...outboundReferences,
    ...Object.fromEntries(callKinds.map((kind) => [kind, reference("transport")])),
  });
  const inboundTypes = Object.entries(inbounds).map(([name, { schema }]) => ({
    anyOf: [{ not: { properties: { type: { const: name } } } }, schema],
  }));
  // An empty `allOf` is no valid schema.
  const typedInbound = inboundTypes.length > 0 && { type: "object", required: ["type"], allOf: inboundTypes };
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "isodispatch configuration",
    ...objectSchema({
      ...topFields,
      transports: {
        schema: objectSchema(described(transports, ({ transport }) => objectSchema(transport?.fields ?? {}))),
      },
      inbounds: { schema: { ...objectSchema(inbounds), additionalProperties: typedInbound } },
      outbounds: { schema: { type: ["object", "null"], additionalProperties: outboundSet } },
      middleware: { schema: objectSchema({ inbound: middleware, outbound: middleware }) },
      store: { schema: { ...objectSchema(described(registry.stores, sectionSchema)), maxProperties: 1 } },
    }),
    patternProperties: { "^(\\$schema$|x-)": {} },
    definitions: {
      ...lists,
      transport: objectSchema(outboundReferences),
      ...Object.fromEntries(Object.entries(outbounds).map(([name, { schema }]) => [`${name}-outbound`, schema])),
    },
  };
}
