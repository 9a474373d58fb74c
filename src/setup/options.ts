// Node and Vite run TypeScript unchecked, and an option that is ignored may be the one that guards a service.
import { type Dest, DispatchError, quote } from "../core/index.ts";

export function misuse(message: string): DispatchError {
  return new DispatchError("invalid-argument", message);
}

/** Throws unless `options` is an object with only these keys. Those in `lists` must hold arrays. */
export function checkOptions(
  what: string,
  options: unknown,
  keys: readonly string[],
  lists: readonly string[] = [],
): void {
  const known = [...keys, ...lists].join(", ");
  if (typeof options !== "object" || options === null || Array.isArray(options))
    throw misuse(`${what} takes an object with any of ${known}`);
  for (const [key, value] of Object.entries(options)) {
    if (lists.includes(key)) {
      if (value !== undefined && !Array.isArray(value)) throw misuse(`${key} of ${what} must be an array`);
    } else if (!keys.includes(key)) throw misuse(`${what} has no option ${quote(key)}; it takes ${known}`);
  }
}

export function checkDest(what: string, dest: Dest | undefined): void {
  if (typeof dest !== "object" || !(dest?.call || dest?.send || dest?.stream))
    throw misuse(`${what} needs a Dest, such as a Dispatcher, an outbound or tabs.leader`);
}
