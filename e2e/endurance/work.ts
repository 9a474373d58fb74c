// What an endurance run calls, in superjson and in protobuf, and what its handlers have seen.
import { type CallOptions, type Context, client, type Dest, DispatchError, service } from "isodispatch";
import { protoClient, protoService } from "isodispatch/protobuf";
import { Store } from "../proto/store_pb.ts";

export type Action = "echo" | "fail" | "hang";

export interface Api {
  dest: Dest;
  /** The same calls to another Dest. */
  to(dest: Dest): Api;
  call(action: Action, n: number, options: CallOptions): Promise<number>;
  /** Sends this many rows of about 100 bytes, and gets them back once `seen.onHold` has resolved. */
  hold(rows: number): Promise<unknown>;
  send(n: number, options: CallOptions): Promise<void>;
  /** Counts up to `to`, or without end if that is 0. */
  stream(to: number, options: CallOptions): AsyncIterable<unknown>;
}

export const seen = {
  /** Handlers and generators that have not ended. */
  running: 0,
  /** Oneway calls that were acknowledged and not yet handled, are 1; those handled are 2. */
  notes: new Uint8Array(),
  /** By call number: runs when that call's handler has begun to hang. */
  onHang: new Map<number, () => void>(),
  onHold: async (): Promise<void> => {},
};

async function untilAborted({ signal }: Context, onWait?: () => void): Promise<never> {
  seen.running++;
  try {
    signal.throwIfAborted();
    return await new Promise((_, reject) => {
      signal.addEventListener("abort", () => reject(signal.reason));
      onWait?.();
    });
  } finally {
    seen.running--;
  }
}

function act(action: string, n: number, ctx: Context): number | Promise<number> {
  if (action === "fail") throw new DispatchError("not-found", `no ${n}`);
  return action === "hang" ? untilAborted(ctx, seen.onHang.get(n)) : n;
}

async function* count(to: number, ctx: Context) {
  seen.running++;
  try {
    for (let n = 1; n <= (to || 2); n++) yield n;
    if (!to) await untilAborted(ctx);
  } finally {
    seen.running--;
  }
}

function note(n: number): void {
  seen.notes[n] = 2;
}

const hold = <T>(value: T): Promise<T> => seen.onHold().then(() => value);
const rowOf = (_: unknown, id: number) => ({ id, at: new Date(id), text: `row ${id}`.padEnd(40) });
const patient = { timeout: 600_000 };

export const services = [
  service("work", { act: ([action, n]: [Action, number], ctx) => act(action, n, ctx), note, count, hold }),
  protoService("store", Store, {
    get: async (item, ctx) =>
      item.data.length ? hold(item) : { count: BigInt(await act(item.key, Number(item.count), ctx)) },
    put({ count }) {
      note(Number(count));
      return {};
    },
    async *list(item, ctx) {
      for await (const n of count(Number(item.count), ctx)) yield { count: BigInt(n) };
    },
  }),
];

export function plainApi(dest: Dest): Api {
  const api = client("work", dest);
  return {
    dest,
    to: plainApi,
    call: (action, n, options) => api.act([action, n], options),
    hold: (rows) => api.hold(Array.from({ length: rows }, rowOf), patient),
    send: (n, options) => api.note.send(n, options),
    stream: (to, options) => api.count.stream(to, options),
  };
}

export function protoApi(dest: Dest): Api {
  const api = protoClient("store", Store, dest);
  return {
    dest,
    to: protoApi,
    call: async (key, n, options) => Number((await api.get({ key, count: BigInt(n) }, options)).count),
    hold: (rows) => api.get({ data: new Uint8Array(rows * 100) }, patient),
    send: (n, options) => api.put.send({ count: BigInt(n) }, options),
    stream: (to, options) => api.list.stream({ count: BigInt(to) }, options),
  };
}
