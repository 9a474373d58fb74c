import { DispatchError, Dispatcher, type Middleware } from "isodispatch";
import { expect, test } from "vitest";
import { memoryStore } from "../../src/store/index.ts";
import { direct, newHome, pageOf } from "./page.ts";
import { room } from "./room.ts";

async function livePage(...args: [user?: string, last?: number]) {
  const home = newHome();
  const page = pageOf(home, args[0] ?? "ada", args[1]);
  await page.becomes("live");
  return { home, ...page };
}

test("an edit shows in the same turn, settles with the home's answer, and reaches another page", async () => {
  const { home, live, textsOf, shown, totals } = await livePage();
  const bob = pageOf(home, "bob");
  expect(shown[0]).toMatchObject({ status: "loading", state: undefined, collections: { messages: [] } });
  const answer = live.call.post("hi");
  const [row] = live.snapshot.collections.messages;
  expect([textsOf(), live.snapshot.pending]).toEqual([["hi"], [{ id: row.key, procedure: "post", input: "hi" }]]);
  expect(await answer).toBe(1);
  await bob.shows(["hi"]);
  expect([live.snapshot.pending, totals()]).toEqual([[], [0, 1]]);
  expect(live.snapshot.collections.messages[0]).toBe(row);
  expect(bob.live.snapshot.collections.messages).toEqual([{ key: row.key, value: { text: "hi", by: "ada" } }]);
});

test.each(["replies", "items"] as const)("an edit shows once and throughout while the %s are held up", async (held) => {
  const { home, live, wire, totals, shows } = await livePage();
  wire[held].close();
  const answer = live.call.post("a");
  await expect.poll(async () => (await direct(home).read()).state.total).toBe(1);
  await direct(home).post("b");
  wire[held].open();
  await answer;
  await expect.poll(() => live.snapshot.collections.messages.length).toBe(2);
  await shows((await direct(home).read()).messages.map(({ value }) => value.text));
  expect(totals()).toEqual([0, 1, 2]);
});

test("a call whose reply and update were both lost is found in the next snapshot", async () => {
  const { home, live, wire, totals, becomes } = await livePage();
  wire.losesReplies = true;
  wire.items.close();
  const answer = live.call.post("a");
  await expect.poll(async () => (await direct(home).read()).state.total).toBe(1);
  wire.cut();
  await becomes("offline");
  for (let n = 0; n < 3; n++) await direct(home).keep(String(n).repeat(600_000));
  wire.items.open();
  wire.isDown = false;
  await becomes("live");
  expect(wire.received.filter((text) => text.includes('"snapshot"'))).toHaveLength(2);
  expect(live.snapshot.pending).toHaveLength(1);
  wire.losesReplies = false;
  expect([await answer, totals()]).toEqual([1, [0, 1]]);
});

test("offline edits wait in order, and a refusal takes back its own call alone", async () => {
  const { home, live, wire, textsOf, becomes, shows } = await livePage();
  wire.cut();
  await becomes("offline");
  const answers = Promise.allSettled(["a", "spam", "b"].map((text) => live.call.post(text)));
  expect([textsOf(), live.snapshot.error]).toEqual([["a", "spam", "b"], undefined]);
  wire.isDown = false;
  expect(await answers).toMatchObject([{ value: 1 }, { reason: { reason: "spam" } }, { value: 2 }]);
  await shows(["a", "b"]);
  expect(live.snapshot).toMatchObject({
    pending: [],
    refused: [{ procedure: "post", input: "spam", error: { message: "no spam" } }],
  });
  live.dismiss(live.snapshot.refused[0].id);
  expect([live.snapshot.refused, (await direct(home).read()).state.total]).toEqual([[], 2]);
});

test("an expired sign-in only waits, and says so", async () => {
  const { live, wire, textsOf } = await livePage();
  wire.user = undefined;
  wire.cut();
  wire.isDown = false;
  const answer = live.call.post("a");
  await expect.poll(() => wire.sent.filter((name) => name === "post").length).toBeGreaterThan(3);
  expect(live.snapshot).toMatchObject({ status: "offline", error: { code: "unauthenticated" }, refused: [] });
  expect(textsOf()).toEqual(["a"]);
  wire.user = "ada";
  expect(await answer).toBe(1);
  await expect.poll(() => live.snapshot).toMatchObject({ status: "live", error: undefined });
});

test("a sign-in that expires while the stream is open shows at the next call", async () => {
  const { live, wire, textsOf } = await livePage();
  wire.user = undefined;
  const answer = live.call.post("a");
  await expect.poll(() => live.snapshot).toMatchObject({ status: "offline", error: { code: "unauthenticated" } });
  expect(textsOf()).toEqual(["a"]);
  wire.user = "ada";
  expect(await answer).toBe(1);
  await expect.poll(() => live.snapshot).toMatchObject({ status: "live", error: undefined });
});

test("a method that alone wants a sign-in has the stream opened again only once", async () => {
  const tried = { calls: 0, openings: 0 };
  const inbound: Middleware = (next, kind) => (ctx, message) => {
    if (kind === "stream") tried.openings++;
    if (message.procedure === "post" && ++tried.calls < 5) throw new DispatchError("unauthenticated", "sign in again");
    return next(ctx, message);
  };
  const home = new Dispatcher({ name: "home", services: [room], middleware: { inbound: [inbound] } });
  const { live, becomes } = pageOf(home, "ada");
  await becomes("live");
  await live.call.post("a");
  expect(tried).toEqual({ calls: 5, openings: 2 });
});

test("a prediction that needs a hidden key or a row outside its window shows nothing, and spoils no other", async () => {
  const home = newHome();
  await direct(home).fill({ count: 500 });
  const { live, wire, becomes, shows } = pageOf(home, "ada", 2);
  await becomes("live");
  wire.calls.close();
  const answers = [live.call.shout("000001"), live.call.guess("sesame"), live.call.shout("000499"), live.call.keep(1)];
  await direct(home).setTopic("replay");
  await expect.poll(() => live.snapshot.state).toMatchObject({ topic: "replay", kept: 1 });
  await shows(["m498", "M499"]);
  wire.calls.open();
  await Promise.all(answers);
  await expect.poll(() => live.snapshot.state?.topic).toBe("right");
});

test("a wrong prediction of a call that changes nothing is taken back", async () => {
  const read = (_: unknown, ctx: { state: { topic: string } }) => void (ctx.state.topic = "wrong");
  const { live, becomes } = pageOf(newHome(), "ada", 1, { predict: { read } as never });
  await becomes("live");
  const answer = live.call.read();
  expect(live.snapshot.state?.topic).toBe("wrong");
  await answer;
  await expect.poll(() => live.snapshot.state?.topic).toBe("");
});

test("a prediction that never ends holds up the next only briefly", async () => {
  const predict = {
    keep: () => new Promise(() => {}),
    setTopic: (topic: string, ctx: { state: object }) => void Object.assign(ctx.state, { topic }),
  };
  const { live, wire, becomes } = pageOf(newHome(), "ada", 1, { predict: predict as never });
  await becomes("live");
  wire.calls.close();
  live.call.keep(1);
  live.call.setTopic("next");
  await expect.poll(() => live.snapshot.state?.topic).toBe("next");
});

test("calls need no subscriber, are bounded, and settle when the replicas close", async () => {
  const home = newHome();
  const { rooms, wire } = pageOf(home, "ada", 1, { maxPending: 2 });
  const other = rooms("8");
  expect(await other.call.post("a")).toBe(1);
  await expect(other.call.keep(() => {})).rejects.toMatchObject({ code: "invalid-argument" });
  wire.cut();
  const waiting = [other.call.post("b"), other.call.post("c")];
  await expect(other.call.post("d")).rejects.toMatchObject({
    code: "resource-exhausted",
    message: expect.stringContaining("maxPending"),
  });
  rooms.close();
  for (const answer of [...waiting, other.call.post("e")])
    await expect(answer).rejects.toMatchObject({ code: "cancelled" });
});

test.each(["fails", "conflicts"])("a call waits for a store that %s at each commit", async (fault) => {
  const store = memoryStore();
  let commits = 0;
  const commit: typeof store.commit = async (...args) => {
    if (++commits > 3) return store.commit(...args);
    if (fault === "fails") throw new Error("the disk is full");
    return "conflict";
  };
  const home = new Dispatcher({ name: "home", services: [room], store: { ...store, commit } });
  const { live, becomes, totals } = pageOf(home, "ada");
  await becomes("live");
  expect([await live.call.post("a"), totals()]).toEqual([1, [0, 1]]);
});
