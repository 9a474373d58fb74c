/** An encoding of text alone. A tuple, since a minifier cannot shorten the names of fields. */
export type Codec = readonly [name: string, encode: (value: unknown) => string, decode: (text: string) => unknown];

/** Such as `Date`, `Number` or `Null`, whichever realm made the value. */
export function typeOf(value: unknown): string {
  return {}.toString.call(value).slice(8, -1);
}

/** Whether an object has what its written form would drop: a symbol key, a hole, or a field on an array or a Date. */
export function hasExtras(value: object): boolean {
  const written = typeOf(value) === "Object" ? Object.keys(value) : (value as unknown[]);
  return Reflect.ownKeys({ ...value }).length !== (written.length ?? 0);
}
