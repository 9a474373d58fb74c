import { type Limits, overLimit } from "../core/index.ts";

export function tooDeep(limits: Limits): Error {
  return overLimit("the nesting of a value", "maxDepth", limits);
}

/** Whether JSON text nests deeper than `max`, found without building any of it. */
export function nestsDeeperThan(text: string, max: number): boolean {
  // Each level takes two characters, and text that does not close its levels fails to parse anyway.
  if (text.length <= max * 2) return false;
  let depth = 0;
  for (let index = 0; index < text.length; index++) {
    const char = text.charCodeAt(index);
    if (char === 0x22) index = endOfString(text, index);
    else if (char === 0x5b || char === 0x7b) {
      if (++depth > max) return true;
    } else if (char === 0x5d || char === 0x7d) depth--;
  }
  return false;
}

/** Whether a parsed value nests deeper than `max`. This costs a fifth of what scanning its text does. */
export function isDeeperThan(value: unknown, max: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  if (max < 1) return true;
  if (Array.isArray(value)) {
    for (const inner of value) if (typeof inner === "object" && isDeeperThan(inner, max - 1)) return true;
  } else for (const key in value) if (isDeeperThan(value[key as never], max - 1)) return true;
  return false;
}

function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end >= 0; end = text.indexOf('"', end + 1)) {
    let backslashes = 0;
    while (text.charCodeAt(end - backslashes - 1) === 0x5c) backslashes++;
    if (backslashes % 2 === 0) return end;
  }
  return text.length;
}
