// Vite runs an edited module again in the same page, under its URL with a new `?t=`, and tells no dependency.
// So the stack shows whether a thing is made by a later run of the code that made an earlier one, or on purpose.

interface Made {
  readonly kind: string;
  readonly name: string;
  /** The URLs of the modules that called, nearest first. */
  readonly callers: string[];
  end(): void;
}

const alive = new Set<Made>();

const pathOf = (url?: string): string | undefined => url?.replace(/\bt=\d+|[?&]/g, "");

/** `isUnique`: a page has no use for two of one name, unless one run of its code makes both. */
function replaces(made: Made, old: Made, isUnique: boolean): boolean {
  const at = made.callers.findIndex((url, index) => url !== old.callers[index]);
  if (made.kind !== old.kind || at < 0 || pathOf(made.callers[at]) !== pathOf(old.callers[at])) return false;
  // What a component made may live on in its state, and what a helper made in that one's cache.
  const isAtModuleScope =
    made.callers.at(-1) !== old.callers.at(-1) && `${made.callers.map(pathOf)}` === `${old.callers.map(pathOf)}`;
  return made.name === old.name ? isUnique || isAtModuleScope : isAtModuleScope && at === 0;
}

/**
 * Ends what the caller's caller made before a hot reload, and calls `end` after the next. Call the result when the thing
 * ends otherwise. It does nothing outside a page of Vite's dev server.
 */
export function untilHotReload(
  kind: string,
  name: string,
  isUnique: boolean,
  end: () => void,
): (() => void) | undefined {
  if (!globalThis.customElements?.get("vite-error-overlay")) return undefined;
  const frames = new Error().stack?.match(/https?:\/\/\S+(?=:\d+:\d+)/g);
  const made = { kind, name, callers: [...new Set(frames?.slice(2))], end };
  for (const old of alive) if (replaces(made, old, isUnique) && alive.delete(old)) old.end();
  alive.add(made);
  return () => void alive.delete(made);
}
