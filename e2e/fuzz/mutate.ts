import type { Random } from "../harness/random.ts";

/** Large enough that a parser which takes quadratic time needs seconds. */
const largestInput = 100_000;

const words =
  String.raw`__proto__ constructor prototype toString length \ \\ . " ' % %00 %ff %ed%a0%80 \ud800 $ { } [ ] : ; , = &
  * << - + 0 -1 1e999 NaN 4294967296 9007199254740993 UTF-8'' charset=utf-16le &a *a !!binary !!set ? | >`.split(/\s+/);
const tokens = [...words, " ", "\t", "\n", "\r\n", "\r\n\r\n", "\0", "é", "\ufeff", "\u2028", "😀", "${"];
const jsonValues =
  String.raw`null true 0 -1 1.5 1e999 4294967296 "" "0" "a\u0020b" "\ud800" "__proto__" "constructor" [] [[]] [null]
  [[1,2]] [["a"]] {} {"toString":0} {"length":1e9} {"__proto__":{"polluted":1}} {"constructor":{"prototype":{"polluted":1}}}`.split(
    /\s+/,
  );
const integers = [0, 1, 2, 0x7f, 0x80, 0xff, 0x7fff, 0xffff, 0x3fffff, 0x7fffffff, 0x80000000, 0xffffffff];
/** A JSON scalar, a word, or a list or object with none inside. */
const jsonPart = [/"(?:[^"\\]|\\.){0,200}"|[\w.-]+/g, /\[[^[\]]{0,200}\]|\{[^{}]{0,200}\}/g];

type Mutation = (bytes: Buffer, at: number, random: Random, other: Buffer) => Buffer;

function splice(bytes: Buffer, at: number, removed: number, added: Uint8Array | string = ""): Buffer {
  return Buffer.concat([bytes.subarray(0, at), Buffer.from(added), bytes.subarray(at + removed)]);
}

function partOf(bytes: Buffer, random: Random): { at: number; part: Buffer } {
  const { index = 0, 0: text = "" } =
    random.pick([...bytes.toString("latin1", 0, 4000).matchAll(random.pick(jsonPart))]) ?? {};
  return { at: index, part: bytes.subarray(index, index + text.length) };
}

/** Changes a field and keeps the syntax around it, which gets past the first check of a text format. */
const replacePart: Mutation = (bytes, _, random, other) => {
  const { at, part } = partOf(bytes, random);
  return splice(bytes, at, part.length, random.chance(0.6) ? random.pick(jsonValues) : partOf(other, random).part);
};

const mutations: Mutation[] = [
  replacePart,
  replacePart,
  replacePart,
  (bytes, at, random) => splice(bytes, at, 1, Uint8Array.of(bytes[at] ^ (1 << random.below(8)))),
  (bytes, at, random) => splice(bytes, at, 1, Uint8Array.of(random.chance(0.5) ? random.below(20) : random.word())),
  (bytes, at) => bytes.subarray(0, at),
  (bytes, at, random) => splice(bytes, at, 1 + random.scaled(50)),
  (bytes, at, random) => splice(bytes, at, random.below(2), random.pick(tokens)),
  (bytes, at, random, other) =>
    splice(bytes, at, random.scaled(30), other.subarray(random.below(other.length)).subarray(0, random.scaled(200))),
  (bytes, at, random) => {
    const number = Buffer.alloc(4);
    number.writeUInt32BE(random.pick([...integers, bytes.length - at]));
    const field = number.subarray(random.pick([0, 2, 3]));
    return splice(bytes, at, field.length, random.chance(0.2) ? field.reverse() : field);
  },
];

/** Repeats a piece, for deep nesting, long runs and many fields. */
const stretch: Mutation = (bytes, at, random) => {
  const piece = random.chance(0.3) ? Buffer.from(random.pick(tokens)) : bytes.subarray(at, at + 1 + random.scaled(40));
  const times = Math.floor(random.pick([300, 3000, 15_000, largestInput - bytes.length]) / (piece.length || 1));
  return splice(bytes, at, 0, piece.length ? Buffer.alloc(piece.length * times, piece) : "");
};

export function mutate(pool: readonly Buffer[], random: Random): Buffer {
  let bytes = random.pick(pool);
  for (let left = 1 + random.scaled(5); left > 0; left--)
    bytes = random.pick(mutations)(bytes, random.below(bytes.length + 1), random, random.pick(pool));
  return random.chance(0.01) ? stretch(bytes, random.below(bytes.length), random, bytes) : bytes;
}
