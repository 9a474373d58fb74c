import assert from "node:assert/strict";
import { SuperJSON } from "superjson";
import { errorDetail, findDetails, writeStatus } from "../../../adapters/protobuf/details.ts";
import { methodEncoding } from "../../../adapters/protobuf/encoding.ts";
import { snappy } from "../../../adapters/snappy/index.ts";
import { beginMessage, openMessage } from "../../../adapters/thrift/envelope.ts";
import { readStruct, readThrift, thriftSink, writeStruct } from "../../../adapters/thrift/values.ts";
import { decompressBody } from "../../../src/compression/bodies.ts";
import { gzip } from "../../../src/compression/gzip.ts";
import { wireBytes } from "../../../src/core/parts.ts";
import { nestsDeeperThan } from "../../../src/encodings/depth.ts";
import { DispatchError, jsonEncoding, Sink, superjsonEncoding } from "../../../src/index.ts";
import { ItemSchema, Store } from "../../proto/store_pb.ts";
import type { Target } from "../fuzz.ts";
import { assertOwnPrototypes, assertText, bytesOf, limits, mustWork, text } from "./common.ts";

const info = { procedure: "p", part: "output", limits } as const;
const part = { n: 1n };

class Tally {
  parts = [part, new Date(0)];
}
class Count extends Map {}
SuperJSON.registerClass(Tally, "Tally");
SuperJSON.registerCustom<Count, string>(
  {
    isApplicable: (value) => value instanceof Count,
    serialize: (count) => count.get("n"),
    deserialize(text) {
      if (typeof text !== "string") throw new Error("a count is text");
      return new Count([["n", text]]);
    },
  },
  "Count",
);
const count = new Count([["n", "1"]]);

const richValues = [
  { at: new Date(0), "a.b": [undefined, Number.NaN, -0], pattern: /a\/b/gu, url: new URL("https://a.invalid/") },
  new Map([[part, new Set([part, [part]])]]),
  { error: new Error("no", { cause: part }), numbers: Float64Array.of(1, Infinity), again: part },
  [Uint8Array.of(1, 2), new ArrayBuffer(1), new File(["a"], "a.txt", { lastModified: 1 })],
  { tally: new Tally(), counts: new Set([count]), count, part, list: Object.assign([1], { count }) },
];
const richBodies = richValues.map((value) => superjsonEncoding.encode(value, info));

function depthOf(json: string): number {
  let [depth, deepest] = [0, 0];
  for (const char of json.replace(/\\./gs, "").replace(/"[^"]*"/g, ""))
    deepest = Math.max(deepest, (depth += "[{".includes(char) ? 1 : "]}".includes(char) ? -1 : 0));
  return deepest;
}

/** Every type, and fields named like the members of any object. */
const Thing = {
  kind: "struct",
  name: "Thing",
  fields: () => [
    ...["bool", "i8", "i16", "i32", "i64", "double", "string", "binary", "uuid"].map((shape, id) => ({
      id,
      name: shape,
      shape,
    })),
    { id: 10, name: "inner", shape: { list: Thing } },
    { id: 11, name: "constructor", shape: { map: ["string", { set: "i32" }] } },
    {
      id: 12,
      name: "choice",
      shape: { kind: "union", name: "Choice", fields: () => [{ id: 1, name: "__proto__", shape: Thing }] },
    },
  ],
};
const thing = {
  ...{ bool: true, i8: 1, i16: 2, i32: 3, i64: 4n, double: 0.5, string: "é", binary: Uint8Array.of(1) },
  uuid: "00112233-4455-6677-8899-aabbccddeeff",
  inner: [{ inner: [{}] }],
  constructor: new Map([["a", new Set([1, 2])]]),
  choice: JSON.parse('{"__proto__":{"i8":1}}'),
};

const failure = new DispatchError("not-found", "no such thing");
const details = [errorDetail(ItemSchema, { key: "k", child: { count: 1n } })];
const plainTexts = ["", "a", "abcabcabc ".repeat(30)].map(bytesOf);

async function compressed(compressor): Promise<Target> {
  return {
    seeds: await Promise.all(plainTexts.map((plain) => compressor.compress(plain))),
    async run(input) {
      const small = { ...limits, maxMessageBytes: 1000 };
      const plain = await decompressBody(input, compressor.name, [compressor], small);
      assert(plain.length <= small.maxMessageBytes);
    },
  };
}

export const encodingTargets: Record<string, Target> = {
  "superjson with files": {
    seeds: await Promise.all(richBodies.map(wireBytes)),
    run: (input) => assertOwnPrototypes(superjsonEncoding.decode(new Sink(input), info)),
  },
  "superjson metadata": {
    seeds: richBodies.map((body) => body.text()),
    run(input) {
      const value = superjsonEncoding.decode(new Sink(text(input), undefined, richBodies[3].files), info);
      assertOwnPrototypes(value);
      // A handler may send on what it was given. That works, or is refused clearly.
      const sent = superjsonEncoding.encode(value, info);
      return mustWork(() => superjsonEncoding.decode(sent, info));
    },
  },
  "JSON and its depth": {
    seeds: [String.raw`{"a":[[1,{"b":"]\\"}],"\"[["],"c":null}`, "[[[[[[]]]]]]"],
    run(input) {
      assertOwnPrototypes(jsonEncoding.decode(new Sink(input), info));
      for (const max of [1, 3, 5]) assert.equal(nestsDeeperThan(text(input), max), depthOf(text(input)) > max);
    },
  },
  "Thrift values": {
    seeds: [thing, {}].map((value) => thriftSink(Thing, value).bytes()),
    async run(input) {
      const value = readThrift(Thing, new Sink(input));
      assertOwnPrototypes(value);
      assert.deepEqual(await mustWork(() => readThrift(Thing, thriftSink(Thing, value))), value);
    },
  },
  "Thrift envelopes": {
    seeds: [true, false].map((isStrict) =>
      writeStruct(beginMessage({ name: "Depot:echo", type: 1, sequence: 7, isStrict }), Thing, thing, limits).bytes(),
    ),
    async run(input) {
      const { envelope, reader } = openMessage(new Sink(input), limits);
      if (envelope)
        assert.deepEqual(
          await mustWork(() => openMessage(new Sink(beginMessage(envelope).finish()), limits).envelope),
          envelope,
        );
      readStruct(reader, { kind: "struct", name: "Unknown", fields: () => [] });
    },
  },
  "protobuf error details": {
    seeds: [false, true].map((json) => writeStatus(failure, details, json).bytes()),
    run(input) {
      let data = [];
      try {
        data = methodEncoding(Store.method.get, { json: false }).decode(new Sink(input), { ...info, part: "error" });
      } catch (cause) {
        // As a client does: details that cannot be read leave the error without data.
        throw new DispatchError("internal", "the details cannot be read", { cause });
      }
      for (const { typeName } of data) assertText(typeName);
      return mustWork(() => findDetails(new DispatchError("unknown", "", { data }), ItemSchema));
    },
  },
  "snappy framing": await compressed(snappy),
  "gzip limit": await compressed(gzip),
};
