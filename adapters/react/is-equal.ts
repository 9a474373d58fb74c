/** Values that go deeper count as different, so a cycle ends the comparison at once. */
const maxDepth = 64;

/** The members of plain data, in order. Any other object has none, and equals only itself. */
function membersOf(value: object): readonly unknown[] | undefined {
  switch (Object.getPrototypeOf(value)) {
    case Array.prototype:
      return value as unknown[];
    case Object.prototype:
    case null:
      return Reflect.ownKeys(value).flatMap((key) => [key, Reflect.get(value, key)]);
    case Map.prototype:
    case Set.prototype:
      return [...(value as Iterable<unknown>)];
    case Date.prototype:
      return [+value];
    default:
      return undefined;
  }
}

/** Whether two selections would render alike. It does not enter what they share, which is most of a snapshot. */
export function isEqual(a: unknown, b: unknown, depth = 0): boolean {
  if (Object.is(a, b)) return true;
  if (typeof a !== "object" || typeof b !== "object" || !a || !b || depth > maxDepth) return false;
  if (Object.getPrototypeOf(a) !== Object.getPrototypeOf(b)) return false;
  const [these, those] = [membersOf(a), membersOf(b)];
  if (!these || these.length !== those?.length) return false;
  for (let at = 0; at < these.length; at++) if (!isEqual(these[at], those[at], depth + 1)) return false;
  return true;
}
