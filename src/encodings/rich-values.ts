// superjson knows only this realm's built-in classes, and drops the fields that a value of one has of its own.
// So such a value is sent as a copy in the built-in class, and its fields travel apart.
import { isBytes } from "../bytes/index.ts";
import { DispatchError, HeaderMap, type Limits, Sink } from "../core/index.ts";
import { isBinary } from "./files.ts";
import { classOf, hasFields, hasSymbolKey } from "./kinds.ts";
import { type Registration, registrationOf } from "./registered.ts";
import { checkedForm } from "./stand-ins.ts";
import { maxBigIntDigits } from "./superjson-meta.ts";
import { typeName, type Visit, walk } from "./walk.ts";

type Fields = Record<string, unknown>;

/** The fields of some parts of a value, each under the part's number in `partsOf`. */
export type FieldsByPart = Record<number, Fields>;

/** Not an identifier, so that it is no field of another error. */
const dispatchErrorMark = "@DispatchError";

function globalClass(name: string): new (from?: unknown) => object {
  return globalThis[name as never];
}

/** The values that superjson finds inside one. */
function contentsOf(value: object, name = classOf(value)): object | undefined {
  if (name === "Array" || name === "Object") return value;
  if (name === "Map") return [...(value as Map<unknown, unknown>)].flat();
  if (name === "Set") return [...(value as Set<unknown>)];
  return name === "Error" && "cause" in value ? { cause: value.cause } : undefined;
}

/** The fields that superjson would drop, if there are any. */
function fieldsOf(value: object, name: string): Fields | undefined {
  if (name === "Object") return undefined;
  const isList = name.endsWith("Array");
  // Listing the fields of bytes would list every byte, so only those of a subclass are looked for.
  const isBareBytes = isBytes(value) && /^(Uint8Array|Buffer)$/.test(value.constructor.name);
  if (isBareBytes || (isList && !hasFields(value as unknown[]))) return undefined;
  const carried =
    name === "Error" ? /^(name|message|cause|stack)$/ : name === "Blob" ? /^(name|type|lastModified)$/ : null;
  const entries = Object.entries(value)
    .slice(isList ? (value as unknown[]).length : 0)
    .filter(([key]) => !carried?.test(key));
  // An AggregateError hides these.
  if (name === "Error" && Object.hasOwn(value, "errors")) entries.push(["errors", (value as AggregateError).errors]);
  if (value instanceof DispatchError)
    entries.push(["details", value.details && { ...value.details }], [dispatchErrorMark, true]);
  return entries.length ? Object.fromEntries(entries) : undefined;
}

function hasHoles(array: unknown[]): boolean {
  for (let index = 0; index < array.length; index++) if (array[index] === undefined && !(index in array)) return true;
  return false;
}

/** Refuses what would arrive as another value. It tells whether superjson can take the rest as it is. */
export function checkRich(root: unknown, limits: Limits, maxValues?: number): boolean {
  let isReady = true;
  const visit: Visit = (value) => {
    if (typeof value === "function" || typeof value === "symbol") return `${typeName(value)}, which cannot be sent`;
    if (typeof value === "bigint" && value.toString(16).length > maxBigIntDigits * 0.83)
      return `a BigInt of more than about ${maxBigIntDigits} digits`;
    if (typeof value !== "object" || value === null) return undefined;
    const registration = registrationOf(value);
    if (registration) {
      isReady = false;
      return visit(checkedForm(value, registration, limits));
    }
    const name = classOf(value);
    if (!name)
      return `${typeName(value)}, which would arrive as something else; send a plain object, or register the class with superjson`;
    if (name === "Array" && hasHoles(value as unknown[])) return "a sparse array, which cannot be sent";
    if (name === "Date" && Number.isNaN((value as Date).getTime())) return "an invalid Date, which cannot be sent";
    const prototype = globalClass(name)?.prototype ?? {};
    const isOwnClass = Object.getPrototypeOf(value) === prototype;
    // Runtimes keep the insides of some classes under symbols, as Immer does those of its Maps and Sets.
    if (hasSymbolKey(value) && !(isOwnClass ? /Error|URL|Blob/ : /Error|URL|Blob|Map|Set/).test(name))
      return "an object with a symbol key, which cannot be sent";
    const fields = fieldsOf(value, name);
    if (fields || !(isOwnClass || isBinary(value))) isReady = false;
    if (!fields) return contentsOf(value, name);
    const hiding = Object.keys(fields).find((key) => key in prototype);
    if (hiding) return `${typeName(value)} whose field ${hiding} hides a built-in one, which cannot be sent`;
    return { ...contentsOf(value, name), ...fields };
  };
  walk(root, limits, visit, maxValues);
  return isReady;
}

/** A value and all that superjson finds inside it, in an order that is the same for sender and receiver. */
function partsOf(root: unknown, limits: Limits): object[] {
  const parts: object[] = [];
  walk(root, limits, (value) => {
    if (typeof value !== "object" || value === null) return undefined;
    const registration = registrationOf(value);
    // As the receiver will have it: a stand-in.
    const part = registration ? (registration.type[0] === "class" ? (registration.form() as object) : {}) : value;
    parts.push(part);
    return contentsOf(part);
  });
  return parts;
}

/** A copy of a checked value that superjson can take, and the fields that the copy lacks. Shared parts stay shared. */
export function takeApart(
  root: unknown,
  limits: Limits,
  standIn: (type: Registration["type"], form: unknown) => object,
): [copy: unknown, fields: FieldsByPart | undefined] {
  const copies = new Map<unknown, unknown>();
  const copy = (value: unknown): unknown => {
    if (typeof value !== "object" || value === null) return value;
    if (!copies.has(value)) copies.set(value, rebuild(value, classOf(value) as string));
    return copies.get(value);
  };
  const rebuild = (value: object, name: string): unknown => {
    const { type, form } = registrationOf(value) ?? {};
    if (type && form) return standIn(type, type[0] === "class" ? copy(form()) : form());
    if (name === "Object") return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, copy(inner)]));
    if (name === "Array") return Array.from(value as unknown[], copy);
    if (name === "Set") return new Set(Array.from(value as Set<unknown>, copy));
    if (name === "Map") return new Map(Array.from(value as Map<unknown, unknown>, ([k, v]) => [copy(k), copy(v)]));
    if (name === "Date") return new Date((value as Date).getTime());
    if (name === "Error") {
      const error = value as Error;
      return Object.assign(new Error(), { name: error.name, message: error.message }, copy(contentsOf(error)));
    }
    return isBinary(value) ? value : new (globalClass(name))(value);
  };
  let byPart: FieldsByPart | undefined;
  for (const [number, part] of partsOf(root, limits).entries()) {
    const fields = fieldsOf(part, classOf(part) as string);
    if (fields) (byPart ??= {})[number] = fields;
  }
  return [copy(root), byPart];
}

/** The fields that `putBack` gave to each part. */
const given = new WeakMap<object, string[]>();

/** The members of a decoded object. Listing those of bytes would list every byte. */
export function membersOf(value: object): string[] {
  return ArrayBuffer.isView(value) ? (given.get(value) ?? []) : Object.getOwnPropertyNames(value);
}

/** Puts back the fields that `takeApart` took. They come from another program, so none may replace or hide a member. */
export function putBack(root: unknown, byPart: FieldsByPart, limits: Limits): void {
  const parts = partsOf(root, limits);
  for (const [number, fields] of Object.entries(byPart)) {
    const part = parts[Number(number)];
    if (!part || classOf(Object(fields)) !== "Object") throw new Error("it has fields that fit no part of the value");
    if (dispatchErrorMark in fields && part instanceof Error) becomeDispatchError(part, fields);
    given.set(
      part,
      Object.keys(fields).filter((key) => !(key in part)),
    );
    for (const [key, value] of Object.entries(fields)) {
      if (Array.isArray(part) && /^\d+$/.test(key)) throw new Error("it has a field that is an index");
      if (!(key in part) && key !== dispatchErrorMark) Reflect.set(part, key, value);
    }
  }
}

/** In place, since its parent already holds it. */
function becomeDispatchError(error: Error, fields: Fields): void {
  const { code, reason, data, details, headers } = fields as Partial<DispatchError>;
  const isBody =
    details && (typeof details.data === "string" || isBytes(details.data)) && (details.files ?? []).every(isBinary);
  const model = new DispatchError(code ?? "unknown", error.message, {
    reason: reason && String(reason),
    data,
    details: isBody ? new Sink(details.data, String(details.contentType), details.files) : undefined,
    headers: headers && new HeaderMap(headers),
  });
  const { name, stack, ...members } = Object.getOwnPropertyDescriptors(model);
  Object.setPrototypeOf(Object.defineProperties(error, members), DispatchError.prototype);
}
