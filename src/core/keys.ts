/** Names a typed value on a context. */
export interface ContextKey<T> {
  readonly name: string;
  readonly fallback: T;
  /** @internal Stands for the key, where two objects must name one value. */
  readonly id?: symbol;
}

/** Makes a key for `ctx.get` and `ctx.set`. */
export function contextKey<T>(name: string): ContextKey<T | undefined>;
/** Makes a key that reads as `fallback` until it is set. */
export function contextKey<T>(name: string, fallback: T): ContextKey<T>;
export function contextKey(name: string, fallback?: unknown): ContextKey<unknown> {
  return { name, fallback };
}

/** One of our own keys. It is the same in each copy of this package that an application bundles. */
export function packageKey<T>(name: string): ContextKey<T | undefined> {
  return { name, fallback: undefined, id: Symbol.for(`isodispatch.${name}`) };
}
