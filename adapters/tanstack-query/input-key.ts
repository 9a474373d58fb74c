import { resolveLimits } from "../../src/core/index.ts";
import { builtInOf, registrationOf, typeName, type Visit, walk } from "../../src/encodings/index.ts";

/** How an object is written: a name for its type, and the values that tell it from others of that type. */
type Shape = { type: string; parts: unknown[]; isOrdered: boolean };

/** The fields that an array or a Date has of its own travel with it, so they tell it from others too. */
function shapeOf(value: object): Shape | undefined {
  // Its fields may be private, or hold a cache.
  const registration = registrationOf(value);
  if (registration) return { type: JSON.stringify(registration.type), parts: [registration.form()], isOrdered: true };
  const shape = bareShapeOf(value);
  if (!shape || !/^(|Map|Set|Date|RegExp)$/.test(shape.type)) return shape;
  const fields = Object.entries(value).filter(([key]) => shape.type || !/^\d+$/.test(key));
  if (!fields.length) return shape;
  const parts = [shape.isOrdered ? [...shape.parts] : new Set(shape.parts), Object.fromEntries(fields)];
  return { type: `${shape.type}+`, parts, isOrdered: true };
}

function bareShapeOf(value: object): Shape | undefined {
  const ordered = (type: string, parts: unknown[]): Shape => ({ type, parts, isOrdered: true });
  if (Array.isArray(value)) return ordered("", value);
  const type = builtInOf(value);
  if (type === "Map" || type === "Set") return { type, parts: [...(value as Set<unknown>)], isOrdered: false };
  if (type === "Date") return ordered(type, [(value as Date).getTime()]);
  if (type === "RegExp" || type === "URL") return ordered(type, [String(value)]);
  if (type === "ArrayBuffer") return ordered(type, [new Uint8Array(value as ArrayBuffer).join()]);
  if (ArrayBuffer.isView(value) && Symbol.toStringTag in value) {
    const bytes = new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
    return ordered(String(value[Symbol.toStringTag]), [bytes.join()]);
  }
  if ("toJSON" in value && typeof value.toJSON === "function") return ordered("JSON", [value.toJSON()]);
  // What a Blob, a promise or a stream holds is not in its fields.
  if (Object.prototype.toString.call(value) !== "[object Object]" || Symbol.asyncIterator in value) return undefined;
  return { type: "Object", parts: Object.entries(value).filter(([, field]) => field !== undefined), isOrdered: false };
}

const visit: Visit = (value) => {
  const refusal = `${typeName(value)}, which cannot be part of a query key; use a mutation`;
  if (typeof value === "function" || typeof value === "symbol") return refusal;
  if (typeof value !== "object" || value === null) return undefined;
  const shape = shapeOf(value);
  // An object is walked as itself, so that a refusal names the field.
  return shape?.type === "Object" ? value : (shape?.parts ?? refusal);
};

function write(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "bigint") return `${value}n`;
  const shape = typeof value === "object" && value !== null && shapeOf(value);
  if (!shape) return String(value);
  const parts = shape.parts.map(write);
  return `${shape.type}[${shape.isOrdered ? parts : parts.sort()}]`;
}

/**
 * A text that is the same for equal inputs and for no others. TanStack hashes keys with `JSON.stringify`, which
 * throws on a BigInt and makes every Map alike; superjson's text depends on the order of fields.
 */
export function inputKey(input: unknown): string {
  walk(input, resolveLimits(undefined), visit);
  return write(input);
}
