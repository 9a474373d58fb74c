// FarmHash's Fingerprint32, which yarpc's ring uses. The packages that have it are native or WebAssembly.
// Sums may pass 32 bits between steps: each multiplication and bit operation cuts them back.
import { viewOf } from "../bytes/index.ts";

const { imul } = Math;
const c1 = 0xcc9e2d51;
const c2 = 0x1b873593;

const rotate = (value: number, bits: number): number => (value >>> bits) | (value << (32 - bits));
const scramble = (word: number): number => imul(rotate(imul(word, c1), 17), c2);
const step = (hash: number): number => imul(rotate(hash, 19), 5) + 0xe6546b64;
const mix = (word: number, hash: number): number => step(hash ^ scramble(word));
const spin = (value: number, bits: number): number => imul(rotate(value, bits), c1);

function finish(hash: number): number {
  const once = imul(hash ^ (hash >>> 16), 0x85ebca6b);
  const twice = imul(once ^ (once >>> 13), 0xc2b2ae35);
  return twice ^ (twice >>> 16);
}

function upTo4(view: DataView, length: number): number {
  let b = 0;
  let c = 9;
  for (let index = 0; index < length; index++) {
    b = imul(b, c1) + view.getInt8(index);
    c ^= b;
  }
  return finish(mix(b, mix(length, c)));
}

type Word = (offset: number) => number;

function upTo12(word: Word, length: number): number {
  return finish(
    mix(9 + word((length >> 1) & 4), mix(length * 5 + word(length - 4), mix(length + word(0), length * 5))),
  );
}

function upTo24(word: Word, length: number): number {
  const middle = word(length >> 1);
  const [beforeLast, last] = [word(length - 8), word(length - 4)];
  const first = rotate(word((length >> 1) - 4), 12) + last;
  const second = rotate(first, 3) + beforeLast;
  const third = rotate(second + last, 12) + middle;
  return finish(mix(word(4), mix(word(0), mix(beforeLast, imul(middle, c1) + length) + first) + second) + third);
}

function longer(word: Word, length: number): number {
  let h = mix(word(length - 16), mix(word(length - 4), length));
  let g = mix(word(length - 12), mix(word(length - 8), imul(c1, length)));
  let f = rotate(imul(c1, length) + scramble(word(length - 20)), 19) + 113;
  for (let at = 0; at + 20 < length; at += 20) {
    h = mix(word(at + 12), h + word(at)) + word(at + 16);
    g = mix(word(at + 8), g + word(at + 4)) + word(at);
    f = mix(word(at + 4) + imul(word(at + 16), c1), f + word(at + 8)) + word(at + 12) + g;
    g += f;
  }
  h = spin(step(h + spin(spin(g, 11), 17)), 17);
  return spin(step(h + spin(spin(f, 11), 17)), 17);
}

export function fingerprint32(bytes: Uint8Array): number {
  const view = viewOf(bytes);
  const { length } = bytes;
  if (length <= 4) return upTo4(view, length) >>> 0;
  return (
    (length <= 12 ? upTo12 : length <= 24 ? upTo24 : longer)((offset) => view.getInt32(offset, true), length) >>> 0
  );
}
