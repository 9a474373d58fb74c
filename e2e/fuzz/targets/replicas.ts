import assert from "node:assert/strict";
import { Copy } from "../../../adapters/replica/copy.ts";
import { decode, encode, freeze } from "../../../adapters/replica/values.ts";
import { Context, createMessage, DispatchError, Sink } from "../../../src/core/index.ts";
import { applyPatch, diff, type Patch } from "../../../src/encodings/index.ts";
import { collection, Dispatcher, entity } from "../../../src/index.ts";
import { type Opening, presenceProcedure, replicaProcedure, type Update } from "../../../src/service/index.ts";
import type { Target } from "../fuzz.ts";
import { assertOwnPrototypes, fields, fieldsOf } from "./common.ts";

const stateOf = (n: number) => ({
  list: [{ n }, 1, ...Array(n).fill("more")],
  text: `${"long ".repeat(9)}${n}`,
  map: new Map([[1, new Set([n, new Date(0)])]]),
  bytes: new Uint8Array(40).fill(n, 20, 21),
  floats: new Float32Array(40).fill(n, 20, 21),
  [`key${n}`]: undefined,
});

function written(value: unknown): Uint8Array {
  const { data, files = [] } = encode(value);
  return fields(data, ...(files as Uint8Array[]));
}

function bodyOf(input: Uint8Array): Sink {
  const [data, ...files] = fieldsOf(input);
  return new Sink(data, "application/superjson", files);
}

/** Whatever is thrown, a replica forgets its copy and opens anew. What it has shown must not change. */
function applying(apply: () => unknown, old: unknown): void {
  let result: unknown;
  try {
    result = apply();
  } catch (error) {
    throw new DispatchError("data-loss", /does not fit/.test(error.message) ? error.message : error.name);
  } finally {
    assert.deepEqual(old, stateOf(1));
  }
  assertOwnPrototypes(result);
}

const patch = diff(stateOf(1), stateOf(2));
const callId = "r".padEnd(34, "0");
const snapshot: Update = {
  snapshot: { state: stateOf(1), hidden: [7] },
  older: ["rows", [{ key: "b", value: 1 }], false],
  at: "a",
};
const opening: Opening = {
  reader: "secret",
  since: "position",
  windows: [["rows", 5, 2, "key"]],
  doubts: [callId],
  pages: [["page", "secret", '{"json":1}']],
};

const home = new Dispatcher({
  name: "fuzz",
  onError() {},
  services: [entity("room", { state: () => 0, collections: { rows: collection() }, replicate: true }, {})],
});

export const replicaTargets: Record<string, Target> = {
  patches: {
    seeds: [
      patch,
      { is: 1 },
      [[0, 1, [["__proto__", { polluted: 1 }]]]],
      [[3, [[1, [[0, 9, new Uint8Array(2)]]]]]],
    ].map(written),
    run(input) {
      const [given, old] = [decode(bodyOf(input)) as Patch, stateOf(1)];
      applying(() => freeze(applyPatch(old, given)), old);
    },
  },
  "replica updates": {
    seeds: [
      snapshot,
      { patch, at: "b", revision: 2, calls: [callId] },
      {
        clearsRows: true,
        rows: [
          ["rows", "c", { n: 1 }],
          ["rows", "b"],
        ],
        at: "b",
      },
      { older: ["rows", [{ key: "a", value: 2 }], true] },
      { present: [["page", '{"json":{"x":1}}'], ["gone"]], isEveryone: true },
    ].map(written),
    run(input) {
      const [update, copy] = [decode(bodyOf(input)) as Update, new Copy()];
      const call = { id: callId, procedure: "p", body: new Sink(), isPredicted: true };
      copy.apply({ sizes: new Map([["rows", 5]]), updates: [snapshot], call });
      applying(() => {
        copy.apply({ updates: [update] });
        return [copy.confirmed, copy.present];
      }, copy.confirmed.state);
    },
  },
  "replica openings": {
    seeds: [opening, { reader: "secret", windows: [["rows", 0]] }, { reader: "secret" }].map(written),
    async run(input) {
      const ctx = new Context();
      const message = (procedure: string) =>
        createMessage({ service: "room", address: "7", encoding: "superjson", procedure, body: bodyOf(input) });
      try {
        const { items } = await home.stream(ctx, message(replicaProcedure));
        for await (const { body } of items) if ((decode(body) as Update).isReady) break;
        await home.call(ctx, message(presenceProcedure));
      } catch (error) {
        // The dispatcher gives a bug's exception a code too, so it is told by that code.
        assert.match(error.code, /^(invalid-argument|resource-exhausted|failed-precondition)$/, error.message);
        throw error;
      } finally {
        ctx.cancel();
      }
    },
  },
};
