import { tagOf } from "../bytes/index.ts";
import { parseJson, Sink } from "../core/index.ts";
import { nestsDeeperThan, tooDeep } from "./depth.ts";
import type { Encoding } from "./encoding.ts";
import { hasFields, hasSymbolKey } from "./kinds.ts";
import { typeName, type Visit, walk } from "./walk.ts";

const cannotHold = (what: string): string => `${what}, which JSON cannot hold; use client() in place of jsonClient()`;

/** Refuses what `JSON.stringify` would silently drop, or turn into `{}` or `null`. */
const visitJson: Visit = (value) => {
  if (typeof value !== "object" || typeof (value as Date | null)?.toJSON !== "function") return visitWritten(value);
  const date = value as Date;
  if (tagOf(date) !== "Date") return visitWritten(date.toJSON());
  if (Number.isNaN(date.getTime())) return "an invalid Date, which cannot be sent";
  // A subclass with a `toJSON` of its own has chosen its form.
  const dropsFields = Object.keys(date).length > 0 && date.toJSON === Date.prototype.toJSON;
  return dropsFields ? cannotHold("a Date with fields") : undefined;
};

const visitWritten: Visit = (value) => {
  if (typeof value === "number") return Number.isFinite(value) ? undefined : `${value}, which JSON cannot hold`;
  if (typeof value === "symbol") return "a symbol, which cannot be sent";
  if (typeof value === "object" && value !== null) {
    if (Array.isArray(value)) {
      if (hasFields(value)) return cannotHold("an array with fields");
    } else if (tagOf(value) !== "Object") return cannotHold(typeName(value));
    return hasSymbolKey(value) ? "an object with a symbol key, which cannot be sent" : value;
  }
  return typeof value === "bigint" ? cannotHold(typeName(value)) : undefined;
};

/** Plain JSON. An empty body is a call with no argument. */
export const jsonEncoding: Encoding = {
  name: "json",
  encode(value, { part, limits }) {
    if (value === undefined && part === "input") return new Sink("", "application/json");
    walk(value, limits, visitJson);
    return Sink.json(value);
  },
  decode(body, { part, limits }) {
    const text = body.text();
    if (text === "" && part === "input") return undefined;
    if (nestsDeeperThan(text, limits.maxDepth)) throw tooDeep(limits);
    return parseJson(text);
  },
};
