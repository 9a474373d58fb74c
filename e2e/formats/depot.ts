// The calls that made the samples of rows, `ctx.outbox` and brief call records, and those that read them.
import {
  client,
  collection,
  DispatchError,
  Dispatcher,
  type EntityStore,
  entity,
  procedure,
  service,
} from "isodispatch";
import { eventually } from "../behaviour/check.ts";
import { everything, spelled, spelledEverything } from "./content.ts";
import { expectedEntities, readEntities, safe, writeEntities } from "./entities.ts";

export const year = 365 * 86_400_000;

interface Parcel {
  to: string;
  label: string;
  content?: unknown;
  /** Makes it a timer, named by its label. */
  years?: number;
}

export const depot = entity(
  "depot",
  {
    state: () => ({ calls: 0 }),
    collections: { shelf: collection<unknown>({ version: 2 }), "other é": collection<string>() },
    keepIds: 100 * year,
    limits: { keepReplyBytes: 5000, maxKeyBytes: 2000 },
    outbox: { backoff: { first: 2e9, max: 2e9 } },
  },
  {
    put([key, value]: [string, unknown], ctx) {
      ctx.collections.shelf.set(key, value);
      ctx.collections["other é"].set("last", key);
    },
    list: procedure({ readOnly: true }, (range: object, ctx) => ctx.collections.shelf.list(range)),
    last: procedure({ readOnly: true }, (_, ctx) => ctx.collections["other é"].get("last")),
    remove: (_: undefined, ctx) => ctx.deleteState(),
    large: (_: undefined, ctx) => String(++ctx.state.calls).repeat(4100),
    async ship(parcel: Parcel, ctx) {
      const dest = parcel.years ? ctx.outbox.after(parcel.years * year, parcel.label) : ctx.outbox;
      await client("dock", dest).take.send(parcel, { address: parcel.to });
    },
    cancel: (name: string, ctx) => ctx.outbox.cancel(name),
    replay: (_: undefined, ctx) => ctx.outbox.replay(),
    status: procedure({ readOnly: true }, (_, ctx) => ctx.outbox.status()),
    deadLetters: procedure({ readOnly: true }, (_, ctx) => ctx.outbox.deadLetters()),
  },
);

/** A home of `safe` and `depot`, whose parcels go to `take`. */
export function homeOn(store: EntityStore, take: (parcel: Parcel, attempt: number) => unknown = () => {}) {
  const dock = service("dock", { take: (parcel: Parcel, ctx) => take(parcel, ctx.call.attempt) });
  return new Dispatcher({ name: "home", services: [safe, depot, dock], store, onError() {} });
}

export const room = "room/é\0 1";
/** PostgreSQL keeps it in two columns. */
const longKey = "k".repeat(1100);

/** In the order of their code points, which is not that of UTF-16. */
const rows: [string, unknown][] = [
  ["", "empty"],
  ["a\0", everything()],
  [longKey, "long"],
  ["\uffff", "before"],
  ["🙂", "after"],
];

export async function writeDepot(store: EntityStore): Promise<void> {
  const tried: string[] = [];
  const home = homeOn(store, ({ label }) => {
    tried.push(label);
    throw new DispatchError(label === "dead" ? "invalid-argument" : "aborted", `refused ${label}`);
  });
  await writeEntities(home);
  const [api, emptied] = [room, "emptied"].map((address) => client<typeof depot>("depot", home)(address));
  for (const row of rows) await api.put(row);
  for (const id of ["first", "second"]) await api.large(undefined, { id });
  await api.ship({ to: "a", label: "dead" });
  await api.ship({ to: "a", label: "failed once", content: everything() });
  await api.ship({ to: "a", label: "waiting" });
  await api.ship({ to: "b", label: "due", years: 1 });
  await api.ship({ to: "b", label: "not due", years: 90 });
  await eventually(() => tried, ["dead", "failed once"]);
  await emptied.put(["cleared", 1]);
  await emptied.remove();
  await emptied.put(["kept", 2]);
  await home.stop();
}

/** With the clock 50 years on: lets the sample's messages leave, reads it, and writes on top of it. */
export async function readDepot(store: EntityStore) {
  const lanes: Record<string, unknown[]> = { a: [], b: [] };
  const home = homeOn(store, async ({ to, label, content }, attempt) =>
    lanes[to].push([label, attempt, await spelled(content)]),
  );
  const [api, emptied] = [room, "emptied"].map((address) => client<typeof depot>("depot", home)(address));
  const shown = (list) => Promise.all(list.map(async ({ key, value }) => [key, await spelled(value)]));
  const repeat = (id: string) => api.large(undefined, { id }).catch(({ reason }) => reason);
  const outboxHolds = (waiting: number, dead: number) =>
    eventually(() => api.status(), { state: "running", waiting, dead });
  try {
    // No call comes before these, so only the stored due time can have woken the address.
    await home.start();
    await eventually(() => lanes.a.length + lanes.b.length, 3);
    await outboxHolds(1, 1);
    const letters = (await api.deadLetters()).map(({ call, attempts, error }) => ({ call, attempts, error }));
    await api.replay();
    await api.cancel("not due");
    await outboxHolds(0, 0);
    const last = await api.last();
    await api.put(["b", "new"]);
    return {
      entities: await readEntities(home),
      lanes,
      letters,
      last,
      forwards: await shown(await api.list({})),
      backwards: await shown(await api.list({ reverse: true })),
      emptied: await shown(await emptied.list({})),
      replies: [await repeat("first"), await repeat("second"), await repeat("third"), await repeat("second")],
    };
  } finally {
    await home.stop();
  }
}

const nothing = await spelled(undefined);
const forwards = [
  ["", "string empty"],
  ["a\0", spelledEverything],
  ["b", "string new"],
  [longKey, "string long"],
  ["\uffff", "string before"],
  ["🙂", "string after"],
];

export const expectedDepot = {
  entities: expectedEntities,
  lanes: {
    a: [
      ["failed once", 2, spelledEverything],
      ["waiting", 1, nothing],
      ["dead", 1, nothing],
    ],
    b: [["due", 1, nothing]],
  },
  letters: [
    {
      call: { service: "dock", procedure: "take", address: "a" },
      attempts: 1,
      error: { code: "invalid-argument", message: "refused dead" },
    },
  ],
  last: "🙂",
  forwards,
  backwards: forwards.toReversed(),
  emptied: [["kept", "number 2"]],
  replies: ["reply-dropped", "2".repeat(4100), "3".repeat(4100), "reply-dropped"],
};
