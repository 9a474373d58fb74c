// What a value is, whichever realm made it: `instanceof` fails for those of an iframe or a test runner's sandbox.
import { tagOf } from "../bytes/index.ts";

/** The built-in classes that can travel, apart from arrays and typed arrays. A File is a Blob. */
const builtIns = ["Date", "Map", "Set", "Error", "RegExp", "URL", "ArrayBuffer", "Blob"] as const;

/** The built-in class that a value belongs to or extends. A platform may lack some of them. */
export function builtInOf(value: unknown): (typeof builtIns)[number] | undefined {
  const local = builtIns.find((name) => globalThis[name] && value instanceof globalThis[name]);
  if (local) return local;
  const tag = tagOf(value).replace("File", "Blob").replace("DOMException", "Error");
  return builtIns.find((name) => name === tag);
}

export function isPlainObject(value: object): boolean {
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null || Object.hasOwn(prototype, "isPrototypeOf");
}

/** The name of the global class that a value arrives as, if it can travel. */
export function classOf(value: object): string | undefined {
  if (Array.isArray(value)) return "Array";
  if (isPlainObject(value)) return "Object";
  if (!ArrayBuffer.isView(value)) return builtInOf(value);
  return /^(Big)?(Int|Uint|Float(?!16)).+/.exec((value as Uint8Array)[Symbol.toStringTag])?.[0];
}

/** Whether an array without holes has named fields too. `Object.keys` would make a string of each index. */
export function hasFields(array: readonly unknown[]): boolean {
  return Object.values(array).length > array.length;
}

/** Whether it has a symbol key that a spread would copy. The hidden ones are frameworks' bookkeeping. */
export function hasSymbolKey(value: object): boolean {
  const keys = Object.getOwnPropertySymbols(value);
  return keys.length > 0 && keys.some((key) => Object.prototype.propertyIsEnumerable.call(value, key));
}
