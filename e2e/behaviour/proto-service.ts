import { DispatchError, type ErrorCode } from "isodispatch";
import { errorDetail, protoService } from "isodispatch/protobuf";
import { ItemSchema, Store } from "../proto/store_pb.ts";

const counts = new Map<string, bigint>();

/** `get` echoes its item, with the count that `put` stored for the key, if any. */
export const store = protoService("store", Store, {
  get: (item) => ({ ...item, count: counts.get(item.key) ?? item.count }),
  fail({ code, message, details }) {
    throw new DispatchError(code as ErrorCode, message, {
      data: details.length ? details.map((item) => errorDetail(ItemSchema, item)) : undefined,
    });
  },
  put({ key, count }) {
    counts.set(key, count);
    return {};
  },
  async *list({ key, count }) {
    for (let n = 1n; n <= count; n++) yield { key, count: n };
  },
  async sum(items) {
    let count = 0n;
    for await (const item of items) count += item.count;
    return { count };
  },
  async *chat(items) {
    for await (const { key } of items) yield { key: key.toUpperCase() };
  },
});
