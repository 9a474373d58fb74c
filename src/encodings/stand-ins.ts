// While superjson works, a plain object stands in for each value of a registered type. So superjson cannot take the
// value for the Map or Error that it extends, and a sender's metadata never reaches into an instance.
import type { SuperJSON } from "superjson";
import { tagOf } from "../bytes/index.ts";
import { DispatchError, type Limits, messageOf, quote } from "../core/index.ts";
import { classOf, hasFields, isPlainObject } from "./kinds.ts";
import type { Registration } from "./registered.ts";
import { registry } from "./registry.ts";
import { typeName, walk } from "./walk.ts";

type Type = Registration["type"];
type Fields = Record<string, unknown>;

/**
 * The value is sound, but this program lacks its type or, if there is a `cause`, reads that type otherwise. That is
 * `invalid-argument` for an argument, `internal` for a result or an item, and `failed-precondition` for a stored state.
 * An error arrives without its `data`. A program that only forwards calls decodes nothing, and needs no types.
 */
export class UnreadableType extends DispatchError {}

/** The stand-in of a class holds its fields. That of a custom type is empty. */
const standIns = new WeakMap<object, { type: Type; form: unknown }>();

export function standIn(type: Type, form: unknown): object {
  const object = type[0] === "class" ? (form as object) : {};
  standIns.set(object, { type, form });
  return object;
}

/** Has `instance` read and write the stand-ins of a type, as a custom type whose name is the annotation in JSON. */
export function teach(instance: SuperJSON, type: Type): string {
  const [kind, name] = type;
  if (!(kind === "class" ? classNamed(name) : customNamed(name)?.deserialize))
    throw new UnreadableType("invalid-argument", `the type ${quote(name)} is not registered with superjson here`);
  const key = JSON.stringify([kind, name]);
  if (!instance.customTransformerRegistry.findByName(key)) {
    const isApplicable = (value: object): value is object => {
      const own = standIns.get(value)?.type;
      return own?.[1] === name && own[0] === kind;
    };
    // superjson passes a function by, so the form is written as it is.
    const serialize = (value: object) => (kind === "class" ? value : { toJSON: () => standIns.get(value)?.form });
    instance.registerCustom(
      { isApplicable, serialize, deserialize: (form: unknown) => standIn(type, form) } as never,
      key,
    );
  }
  return key;
}

const classNamed = (name: string) => registry.classRegistry.getValue(name) as new () => object;
const customNamed = (name: string) => registry.customTransformerRegistry.findByName(name);

function instantiate(name: string, fields: Fields): object {
  const maker = classNamed(name);
  const { prototype } = maker;
  for (let holder = prototype; holder; holder = Object.getPrototypeOf(holder)) {
    for (const key of Object.keys(fields))
      if (key === "__proto__" || typeof Object.getOwnPropertyDescriptor(holder, key)?.value === "function")
        throw new Error(`its field ${quote(key)} hides a method`);
  }
  const blank = prototype instanceof Error ? Reflect.construct(Error, [""], maker) : Object.create(prototype);
  return Object.assign(blank, fields);
}

/** Whether JSON says all of this one level. A field that is undefined is left out, which reads the same. */
function isJson(value: unknown): boolean {
  if (Array.isArray(value))
    return value.constructor.name === "Array" && !value.includes(undefined) && !hasFields(value);
  if (typeof value === "object") return isPlainObject(value as object);
  return value === undefined || (Number.isFinite(value) && !Object.is(value, -0));
}

/** The form of a registered value. It throws if the value would not arrive whole. */
export function checkedForm(value: object, { type: [kind, name], form }: Registration, limits: Limits): unknown {
  const written = form();
  const refuse = (why: string): never => {
    throw new DispatchError("invalid-argument", `the registered type ${quote(name)} cannot be sent: ${why}`);
  };
  if (kind === "class") {
    // superjson makes an instance without its constructor, and so without private fields or a built-in's contents.
    const isOpaque = tagOf(value) !== "Object" && Object.keys(written as Fields).length === 0;
    if ((classOf(value) ?? "Error") !== "Error" || isOpaque || /this\.#/.test(String(value.constructor)))
      refuse("its fields are not all of it; use registerCustom");
    instantiate(name, written as Fields);
  } else if (name === "file") refuse("that name is taken");
  else {
    walk([written], limits, (inner) =>
      isJson(inner) ? Object(inner) : refuse(`serialize gave ${typeName(inner)} that JSON cannot hold`),
    );
  }
  return written;
}

/** Puts a value in the place of each stand-in. `keysOf` lists the members of an object that may hold one. */
export function revive(root: unknown, keysOf: (value: object) => string[]): unknown {
  const done = new Map<unknown, unknown>();
  const visit = (value: unknown): unknown => {
    if (typeof value !== "object" || value === null) return value;
    if (done.has(value)) return done.get(value);
    done.set(value, value);
    for (const key of keysOf(value)) {
      const inner = (value as Fields)[key];
      if (visit(inner) !== inner) (value as Fields)[key] = visit(inner);
    }
    if (value instanceof Map || value instanceof Set) {
      const entries = [...value.entries()];
      value.clear();
      for (const [key, inner] of entries)
        value instanceof Map ? value.set(visit(key), visit(inner)) : value.add(visit(key));
    }
    const known = standIns.get(value);
    if (!known) return value;
    const [kind, name] = known.type;
    const form = visit(known.form) as never;
    try {
      done.set(value, kind === "class" ? instantiate(name, form) : customNamed(name).deserialize(form));
    } catch (cause) {
      throw new UnreadableType("invalid-argument", `cannot read a ${quote(name)}: ${messageOf(cause)}`, { cause });
    }
    return done.get(value);
  };
  return visit(root);
}
