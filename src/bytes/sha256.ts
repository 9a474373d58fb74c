// Web Crypto's digest cannot be had in the turn that a call is made in, nor on a page served over plain http.

let constants: { rounds: Int32Array; start: Int32Array; words: Int32Array } | undefined;

/** FIPS 180-4 takes them from the fractions of the roots of the first primes. */
function makeConstants(): NonNullable<typeof constants> {
  const primes: number[] = [];
  for (let n = 2; primes.length < 64; n++) if (primes.every((prime) => n % prime)) primes.push(n);
  const fraction = (root: number): number => (root % 1) * 2 ** 32;
  return {
    words: new Int32Array(64),
    rounds: Int32Array.from(primes, (prime) => fraction(Math.cbrt(prime))),
    start: Int32Array.from(primes.slice(0, 8), (prime) => fraction(Math.sqrt(prime))),
  };
}

const rotate = (word: number, by: number): number => (word >>> by) | (word << (32 - by));

function mix(hash: Int32Array, words: Int32Array, rounds: Int32Array): void {
  const at = (list: Int32Array, index: number): number => list[index] as number;
  let [a, b, c, d] = [at(hash, 0), at(hash, 1), at(hash, 2), at(hash, 3)];
  let [e, f, g, h] = [at(hash, 4), at(hash, 5), at(hash, 6), at(hash, 7)];
  for (let n = 0; n < 64; n++) {
    if (n >= 16) {
      const x = at(words, n - 15);
      const y = at(words, n - 2);
      const spread = (rotate(x, 7) ^ rotate(x, 18) ^ (x >>> 3)) + (rotate(y, 17) ^ rotate(y, 19) ^ (y >>> 10));
      words[n] = at(words, n - 16) + at(words, n - 7) + spread;
    }
    const first =
      (h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + ((e & f) ^ (~e & g)) + at(rounds, n) + at(words, n)) | 0;
    const second = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
    h = g;
    g = f;
    f = e;
    e = (d + first) | 0;
    d = c;
    c = b;
    b = a;
    a = (first + second) | 0;
  }
  [a, b, c, d, e, f, g, h].forEach((word, index) => {
    hash[index] = at(hash, index) + word;
  });
}

/** The first 96 bits of SHA-256, as hex. */
export function digestOf(bytes: Uint8Array): string {
  constants ??= makeConstants();
  const { start, words, rounds } = constants;
  const { length } = bytes;
  const hash = start.slice();
  // The message is followed by one set bit, then zeros, and ends its last block with its length in bits.
  for (let offset = 0; offset < length + 9; offset += 64) {
    words.fill(0);
    for (let n = 0; n < 64 && offset + n <= length; n++) {
      const byte = offset + n < length ? (bytes[offset + n] as number) : 0x80;
      words[n >> 2] = (words[n >> 2] as number) | (byte << (24 - (n & 3) * 8));
    }
    if (offset + 64 >= length + 9) words.set([length / 2 ** 29, length * 8], 14);
    mix(hash, words, rounds);
  }
  let id = "";
  for (const word of new Uint32Array(hash.slice(0, 3))) id += word.toString(16).padStart(8, "0");
  return id;
}
