import { DispatchError, type Limits, overLimit } from "../core/index.ts";
import { tooDeep } from "./depth.ts";

/** Gives the values inside `value`, or nothing for a leaf, or a phrase that says why it cannot travel. */
export type Visit = (value: unknown) => object | string | undefined;

/**
 * Visits a value as it would be written out, so a shared part counts each time that it appears. That bounds
 * the cost of a small value that expands enormously. It refuses a cycle, and names the place of any refusal.
 */
export function walk(root: unknown, limits: Limits, visit: Visit, maxValues: number = limits.maxMessageBytes): void {
  const path: (string | number)[] = [];
  const ancestors: unknown[] = [];
  let count = 0;
  let room = limits.maxMessageBytes - (typeof root === "string" ? root.length : 0);

  const refuse = (what: string): never => {
    throw new DispatchError(
      "invalid-argument",
      `${path.length ? `the value at ${path.join(".")}` : "the value"} is ${what}`,
    );
  };
  const enter = (key: string | number, value: unknown): void => {
    if (typeof value === "string") room -= value.length;
    if (++count > maxValues || room < 0) throw tooLarge(limits);
    if (typeof value === "string" || typeof value === "boolean" || value === null) return;
    path.push(key);
    step(value);
    path.pop();
  };
  const step = (value: unknown): void => {
    const inside = visit(value);
    if (inside === undefined) return;
    if (typeof inside === "string") refuse(inside);
    if (ancestors.push(value) > limits.maxDepth) {
      const repeat = ancestors.findIndex((ancestor, index) => ancestors.indexOf(ancestor) < index);
      if (repeat < 0) throw tooDeep(limits);
      path.length = repeat;
      refuse("a circular reference, which cannot be sent");
    }
    if (Array.isArray(inside)) for (let index = 0; index < inside.length; index++) enter(index, inside[index]);
    else for (const key of Object.keys(inside)) enter(key, (inside as Record<string, unknown>)[key]);
    ancestors.pop();
  };
  if (room < 0) throw tooLarge(limits);
  step(root);
}

function tooLarge(limits: Limits): Error {
  return overLimit("the value, with its shared parts written out,", "maxMessageBytes", limits);
}

export function typeName(value: unknown): string {
  return typeof value === "object" ? `an instance of ${value?.constructor?.name}` : `a ${typeof value}`;
}
