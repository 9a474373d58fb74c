import { client, collection, entity } from "isodispatch";
import { describe, expect, test } from "vitest";
import { memoryStore } from "../../src/store/index.ts";
import { bench, coded, note } from "./support.ts";

const times = (count: number, work) => Promise.all(Array.from({ length: count }, (_, n) => work(n)));
const fill = (ctx, count: number, value: unknown = 1) => times(count, (n) => ctx.collections.rows.set(`${n}`, value));
const listOf = (count: number, value?: unknown) => (ctx) =>
  fill(ctx, count, value).then(() => ctx.collections.rows.list());
const timers = (count: number) => (ctx) => times(count, (n) => note(ctx.outbox.after(1e6, `${n}`), "a", n));
const isEmpty = async (ctx) => [await ctx.collections.rows.list(), (await ctx.outbox.status()).waiting];
const text = "x".repeat(400);

describe("limits", () => {
  test.each([
    ["maxKeyBytes", 6, (n) => (ctx) => ctx.collections.rows.set("語".repeat(n), 1)],
    ["maxKeyBytes", 6, (n) => (ctx) => ctx.collections.rows.get("語".repeat(n))],
    ["maxListRows", 2, (n) => listOf(n)],
    ["maxListBytes", 1000, (n) => listOf(n, text)],
    ["maxWrites", 2, (n) => (ctx) => fill(ctx, n)],
    ["maxWrites", 2, timers],
    ["maxWriteBytes", 1000, (n) => (ctx) => fill(ctx, n, text)],
    ["maxWriteBytes", 1000, (n) => (ctx) => times(n, () => note(ctx.outbox.after(1e6), "a", text))],
    ["maxMessages", 2, timers],
  ])("%s allows %d, refuses more by its name, and stores nothing of that call (%#)", async (name, limit, work) => {
    const { inside } = bench({ limits: { [name]: limit } });
    await expect(inside(work(3))).rejects.toMatchObject(coded("resource-exhausted", `limits.${name}`));
    expect(await inside(isEmpty)).toEqual([[], 0]);
    await inside(work(2));
  });

  test("a full outbox still lets a timer be replaced or cancelled, also under a lowered limit", async () => {
    const store = memoryStore();
    await bench({}, { store }).inside(timers(3));
    const { inside, status } = bench({ limits: { maxMessages: 2 } }, { store });
    await inside((ctx) => ctx.outbox.cancel("2"));
    await inside(timers(2));
    await expect(inside((ctx) => note(ctx.outbox, "b", 1))).rejects.toMatchObject(coded("resource-exhausted"));
    expect(await status()).toMatchObject({ waiting: 2 });
  });

  test("a row and a message are bound by maxMessageBytes", async () => {
    const { inside } = bench({}, { limits: { maxMessageBytes: 1000 } });
    const large = text.repeat(3);
    for (const work of [(ctx) => fill(ctx, 1, large), (ctx) => note(ctx.outbox, "b", large)])
      await expect(inside(work)).rejects.toMatchObject(coded("resource-exhausted", "maxMessageBytes"));
    await expect(
      inside((ctx) => note(ctx.outbox, "b", 1, { headers: { long: text.repeat(50) } })),
    ).rejects.toMatchObject(coded("resource-exhausted", "maxHeaderBytes"));
  });

  test("one call writes and lists the default's 100,000 rows", async () => {
    const { inside } = bench();
    await inside((ctx) => fill(ctx, 100_000).then(() => {}));
    expect(await inside(async (ctx) => (await ctx.collections.rows.list()).length)).toBe(100_000);
  });
});

describe("bad arguments", () => {
  test.each([
    ["key", ({ collections: { rows } }) => rows.set(1, 1)],
    ["key", ({ collections: { rows } }) => rows.get(undefined)],
    ["key", ({ collections: { rows } }) => rows.delete("\ud800")],
    ["key", ({ collections: { rows } }) => rows.list({ after: 5 })],
    ["prefix", ({ collections: { rows } }) => rows.list({ prefix: "a" })],
    ["list", ({ collections: { rows } }) => rows.list("a")],
    ["limit", ({ collections: { rows } }) => rows.list({ limit: -1 })],
    ["limit", ({ collections: { rows } }) => rows.list({ limit: "5" })],
    ["delay", ({ outbox }) => outbox.after(Number.NaN)],
    ["delay", ({ outbox }) => outbox.after(Infinity)],
    ["delay", ({ outbox }) => outbox.after(new Date())],
    ["name", ({ outbox }) => outbox.after(1, 7)],
    ["name", ({ outbox }) => outbox.cancel()],
    ["limit", ({ outbox }) => outbox.deadLetters({ limit: "all" })],
    ["deadLetters", ({ outbox }) => outbox.deadLetters(5)],
    ["ids", ({ outbox }) => outbox.replay("id")],
    ["ids", ({ outbox }) => outbox.discard()],
  ])("a bad %s is named (%#)", async (word, work) => {
    await expect(bench().inside(work)).rejects.toMatchObject(coded("invalid-argument", word));
  });

  test("the outbox refuses a call that waits for a reply, and a service that it cannot reach", async () => {
    const { inside } = bench();
    await expect(inside((ctx) => client("e", ctx.outbox)("b").note(1))).rejects.toThrow(".send()");
    await expect(inside((ctx) => client("typo", ctx.outbox).note.send(1))).rejects.toThrow('"typo"');
  });

  test("a backoff that is no number is refused", () => {
    expect(() => bench({ outbox: { backoff: { first: "1s" } } })).toThrow("outbox.backoff");
  });

  test("a value that cannot be stored is refused by its row's name", async () => {
    await expect(bench().inside((ctx) => ctx.collections.rows.set("k", () => 1))).rejects.toThrow('rows "k"');
  });

  test.each([
    [{ collections: { "": collection() } }, "collections"],
    [{ collections: { rows: collection } }, "collections"],
    [{ limits: { maxRows: 1 } }, "maxRows"],
    [{ limits: { maxWrites: Number.NaN } }, "maxWrites"],
    [{ outbox: { retries: 1 } }, "retries"],
  ])("the options %o are refused at once", (options, word) => {
    expect(() => entity("e", { state: () => ({}), ...options }, {})).toThrow(word);
  });
});

describe("what could not be stored", () => {
  const writes = [
    (ctx) => ctx.collections.rows.set("k", 1),
    (ctx) => ctx.collections.rows.delete("k"),
    (ctx) => note(ctx.outbox, "a", 1),
    (ctx) => ctx.outbox.cancel("k"),
    (ctx) => ctx.outbox.replay(),
    (ctx) => ctx.outbox.discard([]),
  ];
  const refused = (ctx) => times(writes.length, async (n) => writes[n](ctx)).then(() => "stored");
  const outcomes = async (ctx) =>
    (await Promise.allSettled(writes.map(async (write) => write(ctx)))).map(({ status }) => status);
  const allRefused = writes.map(() => "rejected");

  test("is refused after the method has returned", async () => {
    const { inside } = bench();
    expect(await inside(refused, "elsewhere")).toBe("stored");
    const kept = [];
    await inside((ctx) => void kept.push({ collections: ctx.collections, outbox: ctx.outbox }));
    expect([await outcomes(kept[0]), await inside(isEmpty)]).toEqual([allRefused, [[], 0]]);
  });

  test("is refused in a generator, which reads what is committed now", async () => {
    const methods = {
      async *look(_, ctx) {
        yield await outcomes(ctx);
        for await (const _ of ctx.watch()) yield await isEmpty(ctx);
      },
    };
    const { api, inside } = bench({}, {}, methods);
    const items = api("a").look.stream();
    expect([(await items.next()).value, (await items.next()).value]).toEqual([allRefused, [[], 0]]);
    await inside((ctx) => Promise.all([fill(ctx, 1), timers(1)(ctx), ctx.state.notes.push(1)]));
    expect((await items.next()).value).toEqual([[{ key: "0", value: 1 }], 1]);
    await items.return();
  });

  test("is refused in authorize, which may read rows", async () => {
    const seen = [];
    async function authorize(ctx) {
      seen.push(await outcomes(ctx));
      return !(await ctx.collections.rows.get("closed"));
    }
    const { inside } = bench({ authorize });
    await inside((ctx) => ctx.collections.rows.set("closed", true));
    await expect(inside(isEmpty)).rejects.toMatchObject(coded("permission-denied"));
    expect(seen).toEqual([allRefused, allRefused]);
  });

  test("is refused after deleteState, where lists are empty", async () => {
    const { inside } = bench();
    await inside((ctx) => fill(ctx, 2));
    const seen = await inside(async (ctx) => {
      ctx.deleteState();
      expect(() => ctx.collections.rows.set("k", 1)).toThrow(TypeError);
      return ctx.collections.rows.list();
    });
    expect(seen).toEqual([]);
  });
});

test("a row and a message are taken as they are when given", async () => {
  const { inside, notes } = bench();
  await inside(async (ctx) => {
    const value = { bytes: new Uint8Array(5000), list: [1] };
    ctx.collections.rows.set("k", value);
    await note(ctx.outbox, "b", value);
    for (const each of [value, await ctx.collections.rows.get("k")]) each.list[0] = each.bytes[0] = 9;
  });
  const given = { bytes: new Uint8Array(5000), list: [1] };
  await inside(async (ctx) => void (await ctx.collections.rows.get("k")).bytes.fill(9));
  expect(await inside((ctx) => ctx.collections.rows.get("k"))).toEqual(given);
  await expect.poll(() => notes("b")).toEqual([given]);
});

test("a row and a message carry a Blob", async () => {
  const { inside } = bench();
  await inside(async (ctx) => {
    ctx.collections.rows.set("k", new Blob(["row"]));
    await note(ctx.outbox, "a", new Blob(["note"]));
  });
  const read = async (ctx) => [await (await ctx.collections.rows.get("k")).text(), await ctx.state.notes[0]?.text()];
  await expect.poll(() => inside(read)).toEqual(["row", "note"]);
});

test("a send that its method does not await is stored, or rejects", async () => {
  const { inside, notes, reaches } = bench();
  const sends = [];
  for (let ticks = 0; ticks < 30; ticks++) {
    await inside((ctx) => {
      const later = Array.from({ length: ticks }).reduce((wait) => wait.then(), Promise.resolve());
      const sent = later.then(() => note(ctx.outbox, "b", ticks));
      sends.push(sent.then(() => [ticks]).catch(() => []));
    });
  }
  const accepted = (await Promise.all(sends)).flat();
  await reaches({ waiting: 0 });
  expect(await notes("b")).toEqual(accepted);
  expect(accepted).toContain(0);
  expect(accepted).not.toContain(29);
});

test("a store of the first release keeps state, and says what it lacks for more", async () => {
  const { load, commit } = memoryStore();
  const { api, inside, notes, dispatcher } = bench({}, { store: { load, commit } });
  await dispatcher.start();
  await api("a").note(1);
  await expect(inside((ctx) => fill(ctx, 1))).rejects.toThrow(/readRows.*collections|collections.*readRows/);
  await expect(inside((ctx) => ctx.collections.rows.list())).rejects.toThrow("readRows");
  await expect(inside((ctx) => note(ctx.outbox, "b", 1))).rejects.toThrow("ctx.outbox");
  expect(await notes()).toEqual([1]);
  await inside((ctx) => ctx.deleteState());
  expect([await notes(), dispatcher.errors]).toEqual([[], []]);
});
