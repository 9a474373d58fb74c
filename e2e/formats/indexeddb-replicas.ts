// The page that made the sample of a replica's storage, and the one that reads it.
import { client, collection, createDest, DispatchError, Dispatcher, entity, invoke } from "isodispatch";
import { replicaStorage } from "isodispatch/indexeddb";
import { replica } from "isodispatch/replica";
import { notDelivered } from "isodispatch/transport";
import { eventually, sleep } from "../behaviour/check.ts";

function note([key, value]: [string, unknown], ctx): void {
  ctx.collections.notes.set(key, value);
  ctx.state.keys.add(key);
}

const pad = entity(
  "pad",
  {
    state: () => ({ keys: new Set<string>(), since: new Date(0) }),
    collections: { notes: collection<unknown>() },
    keepIds: 100 * 365 * 86_400_000,
    replicate: true,
  },
  {
    note(input: [string, unknown], ctx) {
      if (input[0] === "refused") throw new DispatchError("failed-precondition", "no", { reason: "why", data: 1n });
      note(input, ctx);
    },
  },
);

function openPage(isOnline: boolean) {
  const home = new Dispatcher({ name: "home", services: [pad] });
  const network = { isOnline };
  const dest = createDest((ctx, message, kind) =>
    network.isOnline ? invoke(home, kind, ctx, message) : Promise.reject(notDelivered("offline")),
  );
  const pads = replica<typeof pad>("pad", dest, { predict: { note }, storage: replicaStorage("sample") });
  const live = pads("é 1", { notes: { last: 10 } });
  live.subscribe(() => {});
  return { home, network, pads, live };
}

export async function writeReplicas(): Promise<void> {
  const { network, pads, live } = openPage(true);
  await live.call.note(["confirmed", "text"]);
  await live.call.note(["refused", 0]).catch(() => {});
  network.isOnline = false;
  void live.call.note(["waiting", new Uint8Array([1, 2])]);
  void live.call.note(["waiting too", 2n]);
  await sleep(2000);
  pads.close();
  await sleep(500);
}

/** What shows offline, and then what a new home is sent. */
export async function readReplicas() {
  const { home, network, live } = openPage(false);
  await eventually(() => live.snapshot.status, "offline");
  const { state, collections, pending, refused } = live.snapshot;
  network.isOnline = true;
  await eventually(() => live.snapshot.pending.length, 0);
  const sent = await client<typeof pad>("pad", home)("é 1").watch.stream().next();
  return {
    state: [[...state.keys], state.since.getTime()],
    notes: collections.notes.map(({ key, value }) => `${key}: ${typeof value} ${value}`),
    pending: pending.map(({ procedure, input }) => `${procedure} ${input[0]}`),
    refused: refused.map(({ error }) => [error.code, error.message, error.reason, error.data]),
    sent: [...sent.value.keys],
  };
}

export const expectedReplicas = {
  state: [["confirmed", "waiting", "waiting too"], 0],
  notes: ["confirmed: string text", "waiting: object 1,2", "waiting too: bigint 2"],
  pending: ["note waiting", "note waiting too"],
  refused: [["failed-precondition", "no", "why", 1n]],
  sent: ["waiting", "waiting too"],
};
