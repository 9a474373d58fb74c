import { Context, createMessage, type Dest, Sink } from "isodispatch";
import { findDetails, protoClient, protoSink, readProto } from "isodispatch/protobuf";
import { FailureSchema, ItemSchema, Store } from "../proto/store_pb.ts";
import type { Cases } from "./cases.ts";
import { collect, equal, eventually, fails, from, unique } from "./check.ts";

const bothForms = (dest: Dest) => [false, true].map((json) => protoClient("store", Store, dest, { json }));

export const protoCases: Cases = {
  async "protobuf calls, oneway calls and server streams work in binary and JSON"(_, dest) {
    for (const api of bothForms(dest)) {
      const item = await api.get({ key: "é", count: 2n ** 62n, data: Uint8Array.of(0, 1, 255), child: { key: "c" } });
      equal(
        [item.key, item.count, [...item.data], item.child?.key, (await api.get({})).key],
        ["é", 2n ** 62n, [0, 1, 255], "c", ""],
      );
      const key = unique();
      await api.put({ key, count: 7n });
      await eventually(async () => (await api.get({ key })).count, 7n);
      equal(
        (await collect(api.list.stream({ count: 2n }))).map(({ count }) => count),
        [1n, 2n],
      );
      await fails(api.missing({}), "unimplemented", /Store::Missing/);
    }
  },
  async "protobuf errors carry their details"(_, dest) {
    for (const api of bothForms(dest)) {
      const error = await fails(
        api.fail({ code: "not-found", message: "é gone", details: [{ key: "a" }, { count: 2n }] }),
        "not-found",
        /^é gone$/,
      );
      equal(
        findDetails(error, ItemSchema).map(({ key, count }) => [key, count]),
        [
          ["a", 0n],
          ["", 2n],
        ],
      );
      equal(findDetails(error, FailureSchema), []);
    }
  },
  async "a protobuf message that does not decode is refused by name"(_, dest) {
    const call = (encoding: string, body: Sink) =>
      dest.call(
        new Context(),
        createMessage({ service: "store", procedure: "isodispatch.test.Store::Get", encoding, body }),
      );
    await fails(call("proto", Sink.bytes(Uint8Array.of(10, 5, 1))), "invalid-argument", /isodispatch\.test\.Item/);
    await fails(call("json", Sink.text('{"count":"x"}')), "invalid-argument", /isodispatch\.test\.Item/);
    const deep = Array.from({ length: 120 }).reduce((child) => ({ child }), {}) as object;
    await fails(call("proto", protoSink(ItemSchema, deep)), "resource-exhausted", /maxDepth/);
    await fails(call("json", Sink.json(deep)), "resource-exhausted", /maxDepth/);
    equal(readProto(ItemSchema, (await call("proto", protoSink(ItemSchema, { key: "k" }))).body).key, "k");
    equal((await call("json", Sink.text('{"key":"k","later":1}'))).body.json(), { key: "k" });
  },
};

export const protoInputCases: Cases = {
  async "protobuf client and two-way streams work in binary and JSON"(_, dest) {
    for (const api of bothForms(dest)) {
      equal((await api.sum(from([{ count: 1n }, {}, { count: 2n }]))).count, 3n);
      equal(
        (await collect(api.chat.stream(from([{ key: "a" }, { key: "b" }])))).map(({ key }) => key),
        ["A", "B"],
      );
    }
  },
};
