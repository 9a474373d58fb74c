import { Context, createDest, createMessage, type Dest, invoke, Sink } from "isodispatch";
import { describe, expect, onTestFinished, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { spelled, spelledEverything } from "./content.ts";
import { boardsOn, homeOn, parts } from "./replica.ts";
import { sample } from "./samples.ts";
import { storeAfter } from "./stores.ts";
import { edited, untag } from "./tagged.ts";

const commits = sample("replica-stamp/v1/commits.json");
const toSink = ({ data, contentType, files }) => new Sink(data, contentType, files);
const note = (key: string, time = 0) => ({ key, value: new Date(time) });

function watching(dest: Dest) {
  const boards = boardsOn(dest);
  onTestFinished(boards.close);
  const live = boards("1", { notes: { last: 2 } });
  live.subscribe(() => {});
  return live;
}

/** Sends a recorded message. Of a stream, it gives the items up to the present. */
async function replay(home: Dest, kind, message) {
  const ctx = new Context();
  onTestFinished(() => ctx.cancel());
  const { items } = await invoke(home, kind, ctx, createMessage({ ...message, body: toSink(message.body) }));
  const [updates, iterator] = [[], items?.[Symbol.asyncIterator]()];
  while (iterator && !updates.at(-1)?.isReady) updates.push(JSON.parse((await iterator.next()).value.body.text()).json);
  return updates;
}

describe("the replica protocol, v1", () => {
  const exchanges = () => untag(sample("replica/v1/exchanges.json"));

  test("a page reads the updates", async () => {
    const streams = exchanges().filter(({ kind }) => kind === "stream");
    async function* items(ctx: Context) {
      for (const body of streams.shift().items) yield { body: toSink(body) };
      await ctx.race(new Promise(() => {}));
    }
    const live = watching(createDest(async (ctx) => ({ body: new Sink(), items: items(ctx) })));
    await expect.poll(() => live.snapshot.present).toEqual([{ id: expect.any(String), value: { name: "Ada" } }]);
    const { state, collections } = live.snapshot;
    expect(state.parts).toStrictEqual(parts(1));
    expect(await spelled(state.all)).toEqual(spelledEverything);
    expect(collections.notes).toEqual([note("b"), note("d", 1)]);
    live.extend("notes", 5);
    await expect.poll(() => live.snapshot.collections.notes).toEqual([note("a"), note("b"), note("d", 1)]);
  });

  test("a home reads the openings and the presence", async () => {
    const home = homeOn(await storeAfter(commits.slice(0, 1)));
    const [first, call, presence, second] = exchanges();
    const rowsIn = (updates) => updates.find(({ older }) => older).older[1].map(({ key }) => key);
    expect(rowsIn(await replay(home, first.kind, first.message))).toEqual(["b", "c"]);
    for (const { kind, message } of [call, presence]) await replay(home, kind, message);
    const live = watching(home);
    await expect.poll(() => live.snapshot.present.map(({ value }) => value)).toEqual([{ name: "Ada" }]);
    expect(rowsIn(await replay(home, second.kind, second.message))).toEqual(["a", "b", "d"]);
  });
});

describe("the stamp row, v1", () => {
  const opening = untag(sample("replica-stamp/v1/opening.json"));

  test("lets a replica go on from its position, with no snapshot", async () => {
    const updates = await replay(homeOn(await storeAfter(commits)), "stream", opening);
    expect(updates.filter(({ snapshot }) => snapshot)).toEqual([]);
    expect(updates.at(-1).at).toBe(JSON.parse(opening.body.data).json.since);
  });

  test("tells another process what a commit did", async () => {
    const store = await storeAfter(commits.slice(0, 1));
    const listeners = [];
    const home = homeOn({ ...store, onOtherCommit: (listener) => listeners.push(listener) && (() => {}) });
    let openings = 0;
    const live = watching(createDest((ctx, message, kind) => ++openings && invoke(home, kind, ctx, message)));
    await expect.poll(() => live.snapshot.status).toBe("live");
    const { key, ...commit } = untag(commits[1]);
    await store.commit(key, commit);
    for (const listener of listeners) listener(key);
    await expect.poll(() => live.snapshot.collections.notes).toEqual([note("b"), note("d", 1)]);
    expect(openings).toBe(1);
  });

  test("of a later format is refused", async () => {
    const later = commits.map((commit) => ({
      ...commit,
      rows: commit.rows.map((row) => (row.key === "s" ? edited(row, '"format":1', '"format":2') : row)),
    }));
    await expect(replay(homeOn(await storeAfter(later)), "stream", opening)).rejects.toEqual(
      coded("failed-precondition", /stored in format 2/),
    );
  });
});

describe("presence between processes, v1", () => {
  const { opening, notices } = sample("presence-relay/v1/notices.json");
  const [call, answer] = notices;

  async function listening() {
    const [listeners, sent] = [new Map(), []];
    const send = async (bytes: Uint8Array) => void sent.push(JSON.parse(new TextDecoder().decode(bytes)));
    const joinTopic = (topic: string, listener) => listeners.set(topic, listener) && { send, leave() {} };
    const home = homeOn({ ...(await storeAfter([])), joinTopic });
    onTestFinished(() => home.stop());
    const live = watching(home);
    await expect.poll(() => live.snapshot.status).toBe("live");
    const hear = ({ topic, text }) => listeners.get(topic)(new TextEncoder().encode(text));
    return { home, sent, hear, present: () => live.snapshot.present.map(({ value }) => value) };
  }

  test("a process shows another's pages", async () => {
    const { hear, present } = await listening();
    hear(answer);
    await expect.poll(present).toEqual([{ name: "Ada" }]);
  });

  test("a process answers a call for its stream", async () => {
    const { home, sent, hear, present } = await listening();
    await replay(home, "stream", opening);
    hear(call);
    await expect.poll(present).toEqual([{ name: "Ada" }]);
    expect(sent[0].answers).toEqual(JSON.parse(answer.text).answers);
  });
});
