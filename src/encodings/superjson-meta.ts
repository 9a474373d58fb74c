// superjson trusts its metadata: a few crafted bytes make it convert one value over and over, or walk a large
// Set for every path. So each annotation is checked against the JSON that it describes before superjson sees it.
import type { SuperJSONResult } from "superjson";
import { isText } from "../core/index.ts";
import type { Registration } from "./registered.ts";

type Meta = NonNullable<SuperJSONResult["meta"]>;

/** Parsing a BigInt takes more than linear time. */
export const maxBigIntDigits = 10_000;

/** Steps through Sets and Maps that restoring shared references may cost. */
const sharingBudget = 2_000_000;

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

function fits(type: unknown, value: unknown): boolean {
  if (Array.isArray(type)) {
    if (type[0] === "class" || type[0] === "custom")
      return isText(type[1]) && (isRecord(value) || (type[0] === "custom" && type[1] !== "file"));
    return (
      type[0] === "typed-array" &&
      /^\w+Array$/.test(type[1]) &&
      Array.isArray(value) &&
      value.every((n) => typeof n === "number" || (typeof n === "string" && n.length <= 21))
    );
  }
  switch (type) {
    case "undefined":
      return value === null;
    case "set":
      return Array.isArray(value);
    case "map":
      return Array.isArray(value) && value.every((entry) => Array.isArray(entry) && entry.length === 2);
    case "Error":
      return isRecord(value);
    case "bigint":
      return typeof value === "string" && value.length <= maxBigIntDigits + 1;
    case "Date":
      return typeof value === "string" && !Number.isNaN(Date.parse(value));
    default:
      return typeof value === "string" && (type === "number" || type === "regexp" || type === "URL");
  }
}

function segmentsOf(path: string): string[] {
  if (!path.includes("\\")) return path.split(".");
  const segments = [""];
  for (const [token] of path.matchAll(/\\[\\.]|\.|[^\\.]+|\\/g)) {
    if (token === "\\") throw new Error("its metadata has a path with a stray backslash");
    if (token === ".") segments.push("");
    else segments[segments.length - 1] += token[0] === "\\" ? token.slice(1) : token;
  }
  return segments;
}

/** Whether an annotation's type is one that an application registers. */
export function isRegistered(type: unknown): type is Registration["type"] {
  return Array.isArray(type) && (type[0] === "class" || (type[0] === "custom" && type[1] !== "file"));
}

/**
 * The metadata that is safe to apply to `json`. It throws if there is anything that superjson would not write.
 * Each registered type becomes the custom type that `rename` gives.
 */
export function checkMeta(json: unknown, meta: unknown, rename: (type: Registration["type"]) => string): Meta {
  if (!isRecord(meta)) throw new Error("its metadata is not an object");
  const converted = new Set<unknown>();
  /** What a custom type was written as is not in the value that references are applied to. */
  const forms = new Set<unknown>();
  let largestCollection = 0;

  const follow = (from: unknown, segments: string[], barred?: Set<unknown>): unknown =>
    segments.reduce((node, segment) => {
      if (typeof node !== "object" || node === null || !Object.hasOwn(node, segment) || barred?.has(node)) {
        throw new Error("its metadata has a path that is not in the value");
      }
      return (node as Record<string, unknown>)[segment];
    }, from);

  const checkChildren = (node: unknown, children: unknown): void => {
    if (!isRecord(children)) throw new Error("its metadata has a malformed annotation");
    for (const path of Object.keys(children))
      checkAnnotation(follow(node, segmentsOf(path), converted), children[path]);
  };
  const checkAnnotation = (node: unknown, annotation: unknown): void => {
    if (!Array.isArray(annotation) || converted.has(node) || !fits(annotation[0], node)) {
      throw new Error("its metadata has an annotation that does not fit the value");
    }
    if (annotation[0][0] === "custom") forms.add(node);
    if (isRegistered(annotation[0])) annotation[0] = ["custom", rename(annotation[0])];
    if (annotation[1] !== undefined) checkChildren(node, annotation[1]);
    if (typeof node === "object" && node !== null) converted.add(node);
    if (Array.isArray(node)) largestCollection = Math.max(largestCollection, node.length);
  };

  const { values, referentialEqualities: shared } = meta;
  if (Array.isArray(values)) checkAnnotation(json, values);
  else if (values !== undefined) checkChildren(json, values);
  if (shared === undefined) return { values, v: 1 } as Meta;

  if (!isRecord(shared)) throw new Error("it has a circular reference");
  let steps = 0;
  for (const [source, copies] of Object.entries(shared)) {
    if (!Array.isArray(copies) || !copies.every(isText)) throw new Error("its metadata has a malformed reference");
    const isNull = follow(json, segmentsOf(source)) === null;
    for (const path of [source, ...copies]) {
      const segments = segmentsOf(path);
      // A custom type may be written as null, but then it is so in each place.
      if (follow(json, segments, forms) === null && !isNull) throw new Error("it has a circular reference");
      steps += segments.length;
    }
  }
  // Each shared part is also written out in full, so past the budget the parts arrive as equal copies.
  return {
    values,
    referentialEqualities: steps * largestCollection > sharingBudget ? undefined : shared,
    v: 1,
  } as Meta;
}
