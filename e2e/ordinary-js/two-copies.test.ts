// An application may bundle the package twice, and hand what one copy made to the other.
import * as ours from "isodispatch";
import { beforeAll, expect, test, vi } from "vitest";
import { z } from "zod";
import { bundle } from "../harness/bundle.ts";

let theirs: typeof import("./copy.fixture.ts");
beforeAll(async () => {
  const code = await bundle("e2e/ordinary-js/copy.fixture.ts");
  theirs = await import(/* @vite-ignore */ `data:text/javascript;base64,${Buffer.from(code).toString("base64")}`);
  expect(theirs.Context).not.toBe(ours.Context);
});

const host = (procedures) => new ours.Dispatcher({ name: "app", services: [ours.service("s", procedures)] });

test("a context hands on its baggage, values, deadline, waitUntil and cancellation", async () => {
  const [key, waitUntil] = [theirs.contextKey("user"), vi.fn()];
  const ctx = new theirs.Context({ baggage: { a: "1" }, timeout: 60_000, waitUntil }).set(key, "ada");
  const dispatcher = host({
    read: async (_, ctx) => [ctx.baggage.get("a"), ctx.get(key), ctx.deadline],
    hang: () => new Promise(() => {}),
  });
  for (const { client } of [ours, theirs])
    expect(await client("s", dispatcher).read(undefined, { ctx })).toEqual(["1", "ada", ctx.deadline]);
  expect(waitUntil).toHaveBeenCalled();
  const hanging = ours.client("s", dispatcher).hang(undefined, { ctx });
  ctx.cancel();
  await expect(hanging).rejects.toMatchObject({ code: "cancelled" });
});

test("a child of a handler's context writes its response headers, and its mutex is freed", async () => {
  const [mutex, onHeaders] = [new theirs.Mutex(), vi.fn()];
  const dispatcher = host({
    async write(_, ctx) {
      await ctx.acquire(mutex);
      new theirs.Context({ parent: ctx }).responseHeaders.set("b", ctx.call.headers.get("a"));
    },
  });
  await ours.client("s", dispatcher).write(undefined, { headers: new theirs.HeaderMap({ A: "1" }), onHeaders });
  expect([onHeaders.mock.calls[0][0].get("b"), mutex.locked]).toEqual(["1", false]);
});

test("a procedure, a stream's item and an error keep their meaning", async () => {
  const items = theirs.procedure({ input: z.number().transform((n) => n * 2) }, async function* (n) {
    yield theirs.withEventId("e1", [n, new theirs.DispatchError("not-found")]);
  });
  const stream = ours.client("s", host({ items })).items.stream(1);
  const [n, error] = (await stream.next()).value;
  expect([n, error instanceof ours.DispatchError, error.code, stream.lastEventId]).toEqual([
    2,
    true,
    "not-found",
    "e1",
  ]);
  await stream.return();
});

test("bytes marked for transfer are not copied", async () => {
  const bytes = theirs.transfer(Uint8Array.of(1));
  expect(await ours.client("s", host({ isSame: (got) => got.buffer === bytes.buffer })).isSame(bytes)).toBe(true);
});

test("a dispatcher that is another's outbound is not stopped with it", async () => {
  const inner = new theirs.Dispatcher({ name: "inner" });
  await new ours.Dispatcher({ name: "outer", outbounds: { inner } }).stop();
  expect(inner.state).toBe("idle");
});

test("a deadlock is found across mutexes of both", async () => {
  const [a, b, first, second] = [new ours.Mutex(), new theirs.Mutex(), new ours.Context(), new theirs.Context()];
  await Promise.all([first.acquire(a), second.acquire(b)]);
  const waiting = first.acquire(b);
  await expect(second.acquire(a)).rejects.toMatchObject({ reason: "deadlock" });
  second.close();
  await waiting;
});
