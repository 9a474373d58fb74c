// Seeded values of every type that a state can hold, edits to them, and a comparison that owes nothing to `diff`.
import { SuperJSON } from "superjson";
import { DispatchError } from "../../src/index.ts";
import type { Random } from "../harness/random.ts";

class Order {
  lines: unknown;
  constructor(lines: unknown) {
    this.lines = lines;
  }
}

class Money {
  readonly #cents: number;
  constructor(cents: number) {
    this.#cents = cents;
  }
  toString() {
    return String(this.#cents);
  }
}

SuperJSON.registerClass(Order, "Order");
SuperJSON.registerCustom<Money, string>(
  { isApplicable: (value) => value instanceof Money, serialize: String, deserialize: (text) => new Money(+text) },
  "Money",
);

const keys = ["a", "b", "c", "", "0", "7", "10", "-1", "a.b", "is", "length", "toString", "é", "\0"];
/** superjson refuses these beside a rich value, so they come only in plain data. */
const plainKeys = [...keys, "__proto__", "constructor", "prototype"];
const letters = ["a", "b", "😀", "😁", "🈀", "\ud83d", "\0", '"'];
const typedArrays = [Uint8Array, Uint8ClampedArray, Int16Array, Uint32Array, Float32Array, Float64Array];

/** Few choices for each leaf, so that values often differ in one detail alone. */
export function valuesBy(random: Random, isPlain = false) {
  const few = <T>(most: number, make: () => T): T[] => Array.from({ length: random.below(most + 1) }, make);
  const digit = () => random.below(3);
  const key = () => random.pick(isPlain ? plainKeys : keys);
  const text = () => few(random.pick([2, 60]), () => random.pick(letters)).join("");
  const numbers = () => few(random.pick([2, 60]), () => random.pick([0, -0, 1, Number.NaN]));
  const plain = [digit, text, () => random.pick([null, true, false, "", "0"])];
  const rich = [
    () => random.pick([undefined, Number.NaN, -0, Infinity, 0n, 2n ** 70n]),
    () => new Date(digit()),
    () => Object.assign(new Date(0), { zone: digit() }),
    () => new RegExp(random.pick(["a", "b"]), random.pick(["", "g"])),
    () => new URL(`https://example.com/${digit()}`),
    () => new (random.pick([Error, TypeError]))(`${digit()}`, random.pick([undefined, { cause: digit() }])),
    () => Object.assign(new Error("a"), { status: digit() }),
    () => new AggregateError([digit()], "a"),
    () => new DispatchError(random.pick(["aborted", "internal"]), "a", { data: digit(), reason: `r${digit()}` }),
    () => new (random.pick(typedArrays))(numbers()),
    () => BigInt64Array.of(BigInt(digit())),
    () => Buffer.from(text()),
    () => Uint8Array.from(numbers()).buffer,
    () => new Blob([`${digit()}`], { type: random.pick(["", "a/b"]) }),
    () => new File([`${digit()}`], `${digit()}`, { lastModified: digit() }),
    () => new Money(digit()),
    () => new Order([new Date(digit())]),
    () => Object.assign([digit()], { total: digit() }),
    () => Object.assign(new Set([digit()]), { total: digit() }),
  ];
  const made: unknown[] = [];

  function any(depth = 3): unknown {
    if (depth === 0 || random.chance(0.3)) return random.pick(isPlain || random.chance(0.4) ? plain : rich)();
    if (!isPlain && made.length && random.chance(0.05)) return random.pick(made);
    const inner = () => any(depth - 1);
    const containers = [
      () => few(6, inner),
      () => few(20, digit),
      () => Object.fromEntries(few(5, () => [key(), inner()])),
      () => new Set(few(4, inner)),
      () => new Map(few(4, () => [random.chance(0.7) ? key() : any(1), inner()])),
    ];
    made.push(random.pick(containers.slice(0, isPlain ? 3 : 5))());
    return made.at(-1);
  }

  /** A copy with a few edits anywhere in it. */
  function edited(value: unknown): unknown {
    const spliced = <T>(items: T[], make: () => T, edit: (item: T) => T): T[] => {
      const next = items.map((item) => (random.chance(0.3) ? edit(item) : item));
      for (let left = digit(); left > 0; left--) {
        const removed = next.splice(random.below(next.length + 1), digit());
        next.splice(random.below(next.length + 1), 0, ...(random.chance(0.3) ? removed : few(2, make)));
      }
      return next;
    };
    const entries = (items: [unknown, unknown][]) =>
      spliced<[unknown, unknown]>(
        items,
        () => [key(), any(1)],
        ([name, inner]) => [name, edited(inner)],
      );
    if (random.chance(0.1)) return any(2);
    // By UTF-16 units, which splits surrogate pairs.
    if (typeof value === "string") return spliced(value.split(""), text, (unit) => unit).join("");
    if (Array.isArray(value)) return spliced(value, () => any(1), edited);
    if (value instanceof Set) return new Set(spliced([...value], () => any(1), edited));
    if (value instanceof Map) return new Map(entries([...value]));
    const type = typedArrays.find((each) => value instanceof each);
    if (type)
      return new type(
        spliced(
          [...(value as Uint8Array)],
          () => random.pick([0, -0, 2]),
          (item) => item,
        ),
      );
    const isObject = value && Object.getPrototypeOf(value) === Object.prototype;
    return isObject ? Object.fromEntries(entries(Object.entries(value))) : any(0);
  }

  return { any, edited };
}

/** All that can be seen of a value, order included, as JSON. */
export async function described(value: unknown, onBlob?: (blob: Blob, bytes: Uint8Array) => void): Promise<unknown> {
  if (typeof value !== "object" || value === null) return `${typeof value} ${Object.is(value, -0) ? "-0" : value}`;
  const parts: unknown[] = [];
  if (value instanceof Blob) {
    const bytes = await value.bytes();
    onBlob?.(value, bytes);
    parts.push(bytes.join(), value.type, (value as File).name, (value as File).lastModified);
  } else if (value instanceof ArrayBuffer) parts.push(new Uint8Array(value).join());
  else if (value instanceof Date) parts.push(+value);
  else if (value instanceof Map || value instanceof Set) parts.push(...value);
  else if (value instanceof Error) parts.push(value.name, value.message, value.cause, (value as AggregateError).errors);
  else if (value instanceof Money || value instanceof RegExp || value instanceof URL) parts.push(String(value));
  const all = [Object.getPrototypeOf(value).constructor.name];
  for (const part of [...parts, ...Object.entries(value).flat()]) all.push(await described(part, onBlob));
  return all;
}
