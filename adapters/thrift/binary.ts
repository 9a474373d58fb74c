// The Thrift binary protocol, one value at a time. All numbers are big-endian.
import { toUtf8, viewOf } from "../../src/bytes/index.ts";
import { DispatchError, type Limits, overLimit, resolveLimits } from "../../src/core/index.ts";

/** The type codes on the wire. A string travels as `binary`, and an enum as `i32`. */
export const ThriftType = {
  bool: 2,
  i8: 3,
  double: 4,
  i16: 6,
  i32: 8,
  i64: 10,
  binary: 11,
  struct: 12,
  map: 13,
  set: 14,
  list: 15,
  uuid: 16,
} as const;

/** One of the type codes. */
export type ThriftType = (typeof ThriftType)[keyof typeof ThriftType];

/** The fewest bytes that a value of each type takes. For a scalar, that is its size. */
const leastBytes: Record<ThriftType, number> = {
  2: 1,
  3: 1,
  4: 8,
  6: 2,
  8: 4,
  10: 8,
  11: 4,
  12: 1,
  13: 6,
  14: 5,
  15: 5,
  16: 16,
};

let decoder: TextDecoder | undefined;

function invalid(message: string): DispatchError {
  return new DispatchError("invalid-argument", `bad Thrift data: ${message}`);
}

/**
 * Reads values in order. Bad bytes throw `invalid-argument`, and nesting past `maxDepth` `resource-exhausted`. A length
 * or count that exceeds the message is refused before anything is allocated for it.
 */
export class BinaryReader {
  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  readonly #limits: Limits;
  #offset = 0;
  #depth = 0;

  constructor(bytes: Uint8Array, limits: Limits = resolveLimits()) {
    this.#bytes = bytes;
    this.#view = viewOf(bytes);
    this.#limits = limits;
  }

  /** The number of bytes not yet read. */
  get remaining(): number {
    return this.#bytes.length - this.#offset;
  }

  bool(): boolean {
    const value = this.i8();
    if (value !== 0 && value !== 1) throw invalid(`${value} is not a bool`);
    return value === 1;
  }

  i8(): number {
    return this.#view.getInt8(this.#advance(1));
  }

  i16(): number {
    return this.#view.getInt16(this.#advance(2));
  }

  i32(): number {
    return this.#view.getInt32(this.#advance(4));
  }

  i64(): bigint {
    return this.#view.getBigInt64(this.#advance(8));
  }

  double(): number {
    return this.#view.getFloat64(this.#advance(8));
  }

  /** Bytes with no length before them, such as the 16 of a uuid. It is a view of the input. */
  raw(length: number): Uint8Array {
    return this.#bytes.subarray(this.#advance(length), this.#offset);
  }

  /** A view of the input, not a copy. */
  binary(): Uint8Array {
    return this.raw(this.i32());
  }

  string(): string {
    const bytes = this.binary();
    // Unlike in a text body, a leading byte-order mark is part of the value.
    decoder ??= new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
    try {
      return decoder.decode(bytes);
    } catch {
      throw invalid("a string is not UTF-8");
    }
  }

  /** Calls `readField` for each field. It must read or skip the value. */
  fields(readField: (id: number, type: ThriftType) => void): void {
    this.#nested(() => {
      for (let code = this.i8(); code !== 0; code = this.i8()) readField(this.i16(), this.#type(code));
    });
  }

  /** Calls `readElement` for each element of a list or a set. */
  elements(readElement: (type: ThriftType) => void): void {
    const [code, size] = [this.i8(), this.i32()];
    this.#nested(() => {
      if (size === 0) return;
      const type = this.#type(code);
      this.#checkCount(size, leastBytes[type]);
      for (let n = 0; n < size; n++) readElement(type);
    });
  }

  /** Calls `readEntry` for each key and its value. */
  entries(readEntry: (keyType: ThriftType, valueType: ThriftType) => void): void {
    const [keyCode, valueCode, size] = [this.i8(), this.i8(), this.i32()];
    this.#nested(() => {
      // Some writers give an empty container no types.
      if (size === 0) return;
      const [keyType, valueType] = [this.#type(keyCode), this.#type(valueCode)];
      this.#checkCount(size, leastBytes[keyType] + leastBytes[valueType]);
      for (let n = 0; n < size; n++) readEntry(keyType, valueType);
    });
  }

  /** Passes over one value. */
  skip(type: ThriftType): void {
    if (type === ThriftType.binary) this.#advance(this.i32());
    else if (type === ThriftType.struct) this.fields((_, inner) => this.skip(inner));
    else if (type === ThriftType.list || type === ThriftType.set) this.elements((inner) => this.skip(inner));
    else if (type === ThriftType.map)
      this.entries((key, value) => {
        this.skip(key);
        this.skip(value);
      });
    else this.#advance(leastBytes[type]);
  }

  #advance(length: number): number {
    if (length < 0 || length > this.remaining)
      throw invalid(`${length} bytes are wanted at offset ${this.#offset}, and ${this.remaining} are left`);
    this.#offset += length;
    return this.#offset - length;
  }

  #type(code: number): ThriftType {
    if (code in leastBytes) return code as ThriftType;
    throw invalid(`${code} is not a type`);
  }

  #checkCount(size: number, bytesEach: number): void {
    if (size < 0 || size * bytesEach > this.remaining)
      throw invalid(`${size} elements cannot fit in the ${this.remaining} bytes that are left`);
  }

  #nested(read: () => void): void {
    if (++this.#depth > this.#limits.maxDepth) throw overLimit("the nesting of a value", "maxDepth", this.#limits);
    read();
    this.#depth--;
  }
}

/** Writes values in order. A number that does not fit its type throws `invalid-argument`. */
export class BinaryWriter {
  #bytes = new Uint8Array(512);
  #view = viewOf(this.#bytes);
  #length = 0;

  bool(value: boolean): this {
    return this.i8(value ? 1 : 0);
  }

  i8(value: number): this {
    const at = this.#reserveInteger(value, 1);
    this.#view.setInt8(at, value);
    return this;
  }

  i16(value: number): this {
    const at = this.#reserveInteger(value, 2);
    this.#view.setInt16(at, value);
    return this;
  }

  i32(value: number): this {
    const at = this.#reserveInteger(value, 4);
    this.#view.setInt32(at, value);
    return this;
  }

  i64(value: bigint): this {
    if (BigInt.asIntN(64, value) !== value) throw invalid(`${value} is not an i64`);
    const at = this.#reserve(8);
    this.#view.setBigInt64(at, value);
    return this;
  }

  double(value: number): this {
    const at = this.#reserve(8);
    this.#view.setFloat64(at, value);
    return this;
  }

  /** Bytes with no length before them, such as the 16 of a uuid. */
  raw(bytes: Uint8Array): this {
    const at = this.#reserve(bytes.length);
    this.#bytes.set(bytes, at);
    return this;
  }

  binary(bytes: Uint8Array): this {
    return this.i32(bytes.length).raw(bytes);
  }

  string(text: string): this {
    const start = this.#length;
    const at = this.i32(text.length).#reserve(text.length);
    // Most strings are short and ASCII, and then a loop is far cheaper than a TextEncoder.
    for (let n = 0; n < text.length; n++) {
      const code = text.charCodeAt(n);
      if (code > 127 || n > 256) {
        this.#length = start;
        return this.binary(toUtf8(text));
      }
      this.#bytes[at + n] = code;
    }
    return this;
  }

  /** Begins a field of a struct. Its value comes next. */
  field(id: number, type: ThriftType): this {
    return this.i8(type).i16(id);
  }

  /** Ends a struct. */
  stop(): this {
    return this.i8(0);
  }

  /** Begins a list or a set. Its elements come next. */
  list(type: ThriftType, size: number): this {
    return this.i8(type).i32(size);
  }

  /** Begins a map. Its keys and values come next, in turn. */
  map(keyType: ThriftType, valueType: ThriftType, size: number): this {
    return this.i8(keyType).i8(valueType).i32(size);
  }

  /** A view of all that was written. */
  finish(): Uint8Array<ArrayBuffer> {
    return this.#bytes.subarray(0, this.#length);
  }

  #reserveInteger(value: number, bytes: number): number {
    const spareBits = 32 - bytes * 8;
    if ((value << spareBits) >> spareBits !== value) throw invalid(`${value} is not an i${bytes * 8}`);
    return this.#reserve(bytes);
  }

  /** It may replace the buffer, so it is called before the buffer is named. */
  #reserve(length: number): number {
    const at = this.#length;
    this.#length += length;
    if (this.#length > this.#bytes.length) {
      const larger = new Uint8Array(Math.max(this.#length + 64, this.#bytes.length * 2));
      larger.set(this.#bytes);
      this.#bytes = larger;
      this.#view = viewOf(larger);
    }
    return at;
  }
}
