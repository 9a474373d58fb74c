// Makes a write to a state that will never be stored throw. JavaScript has no way to freeze bytes.
import { registrationOf } from "../encodings/index.ts";

const writers = /^(add|clear|delete|set.*|getOrInsert.*)$/;

export function refuse(): never {
  throw new TypeError(
    "this state can no longer be stored, so it cannot be changed; do so in a method, before it returns",
  );
}

/** Every object in a value, each once. One of a registered type is left out: it may keep a cache, or be shared. */
export function objectsIn(value: unknown): Set<object> {
  const objects = new Set<object>();
  const add = (inner: unknown): void => {
    if (typeof inner === "object" && inner !== null && !ArrayBuffer.isView(inner) && !registrationOf(inner))
      objects.add(inner);
  };
  add(value);
  for (const object of objects) {
    if (Array.isArray(object) || object instanceof Set) object.forEach(add);
    else if (object instanceof Map) for (const entry of object) entry.forEach(add);
    else for (const key in object) add(object[key as never]);
  }
  return objects;
}

const known = new Map<object, object>();

/** Freezing does not reach the contents of a Map, Set or Date, so each gets a prototype whose writers throw. */
function readOnly(prototype: object): object {
  if (!known.has(prototype)) {
    const names = Object.getOwnPropertyNames(prototype).filter((name) => writers.test(name));
    known.set(prototype, Object.create(prototype, Object.fromEntries(names.map((name) => [name, { value: refuse }]))));
  }
  return known.get(prototype) as object;
}

export function freezeAll(objects: Iterable<object>): void {
  for (const object of objects) {
    if (Object.isFrozen(object)) continue;
    const prototype = Object.getPrototypeOf(object);
    if (prototype === Map.prototype || prototype === Set.prototype || prototype === Date.prototype)
      Object.setPrototypeOf(object, readOnly(prototype));
    // Matching writes to a RegExp.
    if (!(object instanceof RegExp)) Object.freeze(object);
  }
}
