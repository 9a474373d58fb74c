import { expect, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { BinaryReader, BinaryWriter, ThriftType as T } from "./binary.ts";

test("scalars come back as they were written", () => {
  const long = "é".repeat(600);
  const writer = new BinaryWriter()
    .bool(true)
    .i8(-128)
    .i16(32767)
    .i32(-1)
    .i64(-(2n ** 63n))
    .double(0.1);
  const r = new BinaryReader(writer.string("\ufeffa").string(long).string("plain").finish());
  expect([r.bool(), r.i8(), r.i16(), r.i32(), r.i64(), r.double()]).toEqual([true, -128, 32767, -1, -(2n ** 63n), 0.1]);
  expect([r.string(), r.string(), r.string(), r.remaining]).toEqual(["\ufeffa", long, "plain", 0]);
});

test("skip passes over containers of any type", () => {
  const writer = new BinaryWriter().field(1, T.map).map(T.binary, T.set, 1).string("k").list(T.double, 1).double(1);
  writer.field(2, T.list).list(T.struct, 1).field(1, T.uuid).raw(new Uint8Array(16)).stop().stop().i8(7);
  const reader = new BinaryReader(writer.finish());
  reader.skip(T.struct);
  expect(reader.i8()).toBe(7);
});

test("lengths, counts, types, nesting and ranges are checked", () => {
  const skipping = (writer: BinaryWriter, type: T) => () => new BinaryReader(writer.finish()).skip(type);
  expect(skipping(new BinaryWriter().i32(-1), T.binary)).toThrow(coded("invalid-argument", /-1 bytes/));
  expect(skipping(new BinaryWriter().list(T.i64, 2 ** 31 - 1), T.list)).toThrow(
    coded("invalid-argument", /cannot fit/),
  );
  expect(skipping(new BinaryWriter().i8(5).i16(1), T.struct)).toThrow(coded("invalid-argument", /not a type/));
  const deep = new BinaryWriter();
  for (let n = 0; n < 200; n++) deep.field(1, T.struct);
  expect(skipping(deep, T.struct)).toThrow(coded("resource-exhausted", /maxDepth/));
  for (const value of [128, 0.5, Number.NaN])
    expect(() => deep.i8(value)).toThrow(coded("invalid-argument", /not an i8/));
});
