import { expect, test } from "vitest";
import {
  ConcurrentDest,
  Context,
  createMessage,
  Dispatcher,
  type Handler,
  LockedDest,
  locked,
  type MatchMode,
  Mutex,
  MuxAddressBook,
  MuxDest,
  Sink,
} from "../index.ts";
import { coded, tick } from "../test-support.ts";

const says = (text: string) => new ConcurrentDest(() => ({ body: Sink.text(text) }));
const call = async (dest, fields = {}, ctx = new Context()) =>
  (await dest.call(ctx, createMessage(fields))).body.text();

function overlapCounter() {
  const seen = { now: 0, most: 0 };
  const handler: Handler = async () => {
    seen.most = Math.max(seen.most, ++seen.now);
    await tick(2);
    seen.now--;
    return { body: new Sink() };
  };
  return { seen, handler };
}

test.each([
  ["ConcurrentDest", (handler) => new ConcurrentDest(locked(handler)), 4],
  ["LockedDest", (handler) => new LockedDest(handler), 1],
  ["LockedDest with a locked handler", (handler) => new LockedDest(locked(handler)), 1],
  ["MuxDest with plain handlers", (handler) => new MuxDest().handle("a", handler).handle("b", handler), 4],
  [
    "MuxDest with locked handlers",
    (handler) => new MuxDest().handle("a", locked(handler)).handle("b", locked(handler)),
    1,
  ],
])("%s runs the right number of calls and sends at once", async (_, make, most) => {
  const { seen, handler } = overlapCounter();
  const dest = make(handler);
  const send = async (procedure) => (await dest.send(new Context(), createMessage({ procedure }))).done;
  await Promise.all([call(dest, { procedure: "a" }), call(dest, { procedure: "b" }), send("a"), send("b")]);
  expect(seen.most).toBe(most);
});

test("a handler's locks are freed when it throws, and not before it ends", async () => {
  const mutex = new Mutex();
  const errors = [];
  const dest = new ConcurrentDest(async (ctx) => {
    await ctx.acquire(mutex);
    await tick(60);
    throw new Error("late");
  });
  const dispatcher = new Dispatcher({
    name: "d",
    addressBook: { lookup: () => dest },
    onError: (error) => errors.push(error.message),
  });
  await expect(call(dispatcher, {}, new Context({ timeout: 20 }))).rejects.toEqual(coded("deadline-exceeded"));
  expect(mutex.locked).toBe(true);
  await expect(call(dispatcher)).rejects.toEqual(coded("unknown", /handler threw/, "handler-threw"));
  expect([mutex.locked, errors]).toEqual([false, ["late", "late"]]);
});

test("a LockedDest that calls itself fails at once", async () => {
  const dest = new LockedDest((ctx, message) => dest.call(ctx, message), { mutex: new Mutex({ name: "room" }) });
  await expect(call(dest)).rejects.toEqual(coded("aborted", /"room" -> "room"/, "deadlock"));
});

test.each<[MatchMode, (string | RegExp)[], Record<string, string | undefined>]>([
  ["exact", ["a", "ab"], { a: "a", abc: undefined }],
  [
    "path",
    ["/", "users/", "/users/me"],
    { "users/7": "users/", "/users/me": "/users/me", "users/me/x": "users/", users: "/" },
  ],
  ["prefix", ["ab", "a", ""], { abc: "ab", ax: "a", z: "" }],
  ["suffix", [".js", ".min.js"], { "a.min.js": ".min.js", "a.js": ".js", "a.ts": undefined }],
  ["regex", ["\\d", /^room/g], { "room-1": "/^room/g", "room-2": "/^room/g", x1: "\\d", x: undefined }],
])("MuxAddressBook matches by %s", async (match, patterns, expected) => {
  const addressBook = new MuxAddressBook({ match });
  for (const pattern of patterns) addressBook.register(pattern, says(String(pattern)));
  const dispatcher = new Dispatcher({ name: "d", addressBook });
  for (const [address, winner] of Object.entries(expected)) {
    expect(await call(dispatcher, { address }).catch((error) => error)).toEqual(
      winner ?? coded("not-found", /address/, "dest-not-found"),
    );
  }
});

test("a bad pattern is refused when it is registered, and a removed one stops matching", () => {
  expect(() => new MuxAddressBook({ match: "regex" }).register("(", says(""))).toThrow(
    coded("invalid-argument", /bad pattern/),
  );
  const book = new MuxAddressBook().register("a", says(""));
  expect([book.unregister("a"), book.lookup(createMessage({ address: "a" }))]).toEqual([true, undefined]);
});

test("dispatchers nest, a lookup may load, and a send reports what it cannot reach", async () => {
  const inner = new Dispatcher({
    name: "inner",
    addressBook: {
      lookup: ({ address }) => tick().then(() => new MuxDest().handle("who", () => ({ body: Sink.text(address) }))),
    },
  });
  const outer = new Dispatcher({
    name: "outer",
    addressBook: new MuxAddressBook({ match: "prefix" }).register("room/", inner),
  });
  expect(await call(outer, { address: "room/1", procedure: "who" })).toBe("room/1");
  await expect(outer.send(new Context(), createMessage({ address: "room/1", procedure: "x" }))).rejects.toEqual(
    coded("unimplemented", /"x"/, "procedure-not-implemented"),
  );
});
