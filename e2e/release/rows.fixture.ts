// One entity as a tab of each release has it. A release without collections runs only the methods that need none.
import * as isodispatch from "isodispatch";
import { indexedDbStore } from "isodispatch/indexeddb";

const { client, collection, Dispatcher, entity, procedure } = { ...isodispatch };

const room = entity(
  "room",
  {
    state: () => ({ total: 0 }),
    ...(collection && { collections: { rows: collection() }, limits: { keepReplyBytes: 15_000 } }),
  },
  {
    add: (by: number, { state }) => (state.total += by),
    large: (length: number, { state }) => String(++state.total).padEnd(length),
    total: procedure({ idempotent: true }, (_, { state }) => state.total),
    remove: (_: undefined, ctx) => ctx.deleteState(),
    put: (key: string, ctx) => ctx.collections.rows.set(key, true),
    keys: procedure({ idempotent: true }, async (_, ctx) => (await ctx.collections.rows.list()).map(({ key }) => key)),
    addLater: (ms: number, ctx) => client("room", ctx.outbox.after(ms))(ctx.address).add.send(100),
  },
);

Object.assign(window, {
  openRoom(name: string) {
    const home = () => new Dispatcher({ name: "page", services: [room], store: indexedDbStore(name) });
    const local = home();
    Object.assign(window, {
      local,
      room: client("room", local)("a"),
      revision: async () => (await local.store.load({ entity: "room", address: "a" }, undefined)).revision,
      /** A store prunes after its first commit. */
      prune: () => client("room", home())("another").add(1),
    });
  },
  moveClock(ms: number) {
    const { now } = Date;
    Date.now = () => now() + ms;
  },
});
