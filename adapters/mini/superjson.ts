import { SuperJSON } from "superjson";
import { registry } from "../../src/encodings/index.ts";
import { hasExtras, typeOf } from "./codec.ts";
import { createClient } from "./create-client.ts";
import { lacks } from "./errors.ts";
import type { MiniClient, MiniOptions } from "./types.ts";

/** What superjson carries whole. Bytes would go as a list of numbers, and an AggregateError's errors not at all. */
const carried = /^(Object|Date|Map|Set|RegExp|URL|(?!Ag).*Error|(?!Uint8A|Float16).*Array)$/;

/** Each object of a value, with the transformer that writes it if it is of a custom type. */
type Seen = Map<unknown, object | false | undefined>;

function refuse(type: string): never {
  return lacks(`${type}, if not registered with superjson,`);
}

/** An instance that applies only the transformers in `seen`, and names one that it lacks. */
function superjson(seen?: Seen): SuperJSON {
  return Object.assign(new SuperJSON(), {
    classRegistry: registry.classRegistry,
    customTransformerRegistry: {
      size: 1,
      findApplicable: (value: unknown) => seen?.get(value),
      findByName: (name: string) => registry.customTransformerRegistry.findByName(name) ?? refuse(name),
    },
  });
}

/** Refuses what superjson would turn into another value. */
function encode(root: unknown): string {
  const seen: Seen = new Map();
  let richValues = 0;
  let needsMeta: true | undefined;

  const check = (value: unknown, depth: number): void => {
    const type = typeOf(value);
    if (Object(value) !== value && type !== "Symbol") {
      if (!/String|Boolean|Null/.test(type) && (!Number.isFinite(value) || Object.is(value, -0))) richValues++;
      return;
    }
    const prototype = Object.getPrototypeOf(value) ?? Object.prototype;
    // In plain data, "constructor" may be a key.
    const maker = (type === "Object" ? prototype : value).constructor;
    const { name } = maker;
    const isBuiltIn = carried.test(name) && prototype === (globalThis[name as never] as typeof Object)?.prototype;
    const custom = !isBuiltIn && registry.customTransformerRegistry.findApplicable(value);
    const richBefore = richValues;
    const checkAll = (values: unknown) => {
      // JSON leaves out a field that is undefined, which reads the same.
      for (const inner of Object.values(values as object))
        if (inner === undefined && type !== "Array") needsMeta = true;
        else check(inner, depth + 1);
    };
    if (depth > 100) throw Error("the value is circular");
    if (seen.has(value)) needsMeta = true;
    // Without `toJSON`, superjson would take apart the text that stands for a Map or an Error.
    seen.set(value, custom && { ...custom, serialize: () => ({ toJSON: () => custom.serialize(value) }) });

    if (registry.classRegistry.getIdentifier(maker)) {
      const allowed = registry.classRegistry.getAllowedProps(maker);
      if (type !== "Object" && (type !== "Error" || !allowed)) refuse(name);
      checkAll(allowed?.map((key) => (value as never)[key]) ?? value);
    } else if (custom) {
      check(custom.serialize(value), depth + 1);
      if (richValues > richBefore) refuse(name);
    } else if (hasExtras(value as object)) refuse(name);
    else if (/^(Object|Array)$/.test(name)) {
      checkAll(value);
      // superjson does not look inside another realm's objects.
      if (!isBuiltIn && richValues > richBefore) refuse(name);
      return;
    } else if (!isBuiltIn || (type === "Date" && !Number.isFinite(+(value as Date)))) refuse(name);
    else checkAll(/Map|Set/.test(type) ? [...(value as Set<unknown>)] : [(value as Error).cause]);
    richValues++;
  };

  check(root, 0);
  // superjson refuses keys such as "constructor", even in plain data.
  return richValues || needsMeta ? superjson(seen).stringify(root as never) : JSON.stringify({ json: root });
}

function decode(text: string): unknown {
  const envelope = text[0] === "\0" ? lacks("a file") : JSON.parse(text);
  return envelope.fields ? lacks("a value with fields") : superjson().deserialize(envelope, { inPlace: true });
}

/**
 * A small client that speaks superjson, so Date, Map, Set, BigInt and registered classes arrive as they left. It
 * refuses bytes, files, unregistered subclasses, and fields on an Error, array, Date or Map. An error whose data has
 * those comes without `data`, and its `cause` says why. With `registerClass`, it drops private fields unnoticed, and
 * sends a subclass of Error only with `allowProps`.
 */
export function client<S>(service: string, options: MiniOptions): MiniClient<S> {
  return createClient(service, options, ["superjson", encode, decode]) as never;
}
