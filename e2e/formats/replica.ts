// The conversation that made the samples of the replica protocol and of the stamp row.
import { client, collection, createDest, Dispatcher, type EntityStore, entity, invoke, type Sink } from "isodispatch";
import { replica } from "isodispatch/replica";
import { watchItems } from "isodispatch/transport";
import { memoryStore } from "../../src/store/index.ts";
import { eventually } from "../behaviour/check.ts";
import { everything } from "./content.ts";
import { tag } from "./tagged.ts";

/** Between the two, each kind of edit. */
export const parts = (n: number) => ({
  list: n ? [{ n }, "b", "new"] : ["gone", { n }, "b"],
  text: `${"🙂".repeat(20)}${n ? "🙃" : "🙂"}`,
  map: new Map([["kept", new Set([0n, BigInt(n)])]]),
  bytes: new Uint8Array(40).fill(n, 20, 22),
  floats: new Float32Array(40).fill(n / 2, 20, 21),
  [`key${n}`]: undefined,
});

const board = entity(
  "board",
  {
    state: () => ({ parts: parts(0), all: null as unknown, code: "secret" }),
    collections: { notes: collection<Date>() },
    replicate: { hide: ["code"] },
  },
  {
    begin(_: undefined, ctx) {
      ctx.state.all = everything();
      for (const key of "abc") ctx.collections.notes.set(key, new Date(0));
    },
    change(_: undefined, ctx) {
      ctx.state.parts = parts(1);
      ctx.collections.notes.delete("c");
      ctx.collections.notes.set("d", new Date(1));
    },
  },
);

export const homeOn = (store: EntityStore) => new Dispatcher({ name: "home", services: [board], store });
export const boardsOn = (dest: Parameters<typeof replica>[1]) => replica<typeof board>("board", dest);

const kept = ({ data, contentType, files }: Sink) => ({ data, contentType, files });

/** A page opens, makes a call, tells its presence, and opens anew for older rows. */
export async function writeReplica() {
  const [store, commits, exchanges] = [memoryStore(), [], []];
  const home = homeOn({
    ...store,
    // As a store that processes share, whose stamps list the latest commits.
    onOtherCommit: () => () => {},
    commit(key, commit) {
      commits.push({ key, ...commit, due: commit.due === Infinity ? "never" : commit.due });
      return store.commit(key, commit);
    },
  });
  await client<typeof board>("board", home)("1").begin();
  const boards = boardsOn(
    createDest(async (ctx, message, kind) => {
      const { service, procedure, address, encoding, id, body } = message;
      const items = [];
      exchanges.push({ kind, message: { service, procedure, address, encoding, id, body: kept(body) }, items });
      const reply = await invoke(home, kind, ctx, message);
      const map = (item) => items.push(kept(item.body)) && item;
      return reply.items ? { ...reply, items: watchItems(ctx, reply.items, { map }) } : reply;
    }),
  );
  const live = boards("1", { notes: { last: 2 } });
  live.subscribe(() => {});
  await eventually(() => live.snapshot.status, "live");
  await live.call.change();
  live.setPresence({ name: "Ada" });
  await eventually(() => live.snapshot.present.length, 1);
  live.extend("notes", 5);
  await eventually(() => live.snapshot.hasOlder.notes, false);
  boards.close();
  return { commits: await tag(commits), exchanges: (await tag(exchanges)) as { message: unknown }[] };
}

/** Two processes: a page's stream is on the first, and its presence call comes to the second. */
export async function writeRelay() {
  const [listeners, notices] = [new Set<(bytes: Uint8Array) => void>(), []];
  const joinTopic: EntityStore["joinTopic"] = (topic, listener) => {
    listeners.add(listener);
    async function send(bytes: Uint8Array) {
      notices.push({ topic, text: new TextDecoder().decode(bytes) });
      for (const other of listeners) if (other !== listener) other(bytes);
    }
    return { send, leave() {} };
  };
  const store = { ...memoryStore(), joinTopic };
  const [first, second, openings] = [homeOn(store), homeOn(store), []];
  const dest = createDest((ctx, message, kind) => {
    if (kind === "stream") openings.push({ ...message, headers: undefined, body: kept(message.body) });
    return invoke(kind === "stream" ? first : second, kind, ctx, message);
  });
  const live = boardsOn(dest)("1");
  live.subscribe(() => {});
  await eventually(() => live.snapshot.status, "live");
  live.setPresence({ name: "Ada" });
  await eventually(() => notices.length, 2);
  return { opening: openings[0], notices };
}
