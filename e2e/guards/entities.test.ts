import { client, clients, type Dest, DispatchError, Dispatcher, entity, procedure } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { websocketOutbound } from "isodispatch/websocket";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { bundle } from "../harness/bundle.ts";
import { type Server, startWorkerd } from "../harness/servers.ts";
import { room } from "./room.ts";

let server: Server;
beforeAll(async () => {
  const durableObjects = { ROOMS: { className: "Rooms", useSQLite: true } };
  server = await startWorkerd(await bundle("e2e/guards/room-worker.fixture.ts"), { durableObjects });
});
afterAll(() => server.stop());

const serving = (services, options = {}) => new Dispatcher({ name: "app", services, ...options });
const denied = { code: "permission-denied" };

const ways: Record<string, (address: string) => Dest> = {
  "in process": () => serving([room]),
  "a Durable Object by fetch": () => fetchOutbound({ url: `${server.url}/rpc` }),
  "a Durable Object's own socket"(address) {
    const socket = websocketOutbound({ url: `${server.url}/object/${address}` });
    onTestFinished(() => socket.stop());
    return socket;
  },
};

/** Clients of one new room, by user. */
function enter(way: string) {
  const address = crypto.randomUUID();
  const dest = ways[way](address);
  return (user: string) => clients<[typeof room]>(dest, { headers: { user } }).room(address);
}

describe.each(Object.keys(ways))("%s", (way) => {
  test("guards come first, then authorize, for every kind of call", async () => {
    const as = enter(way);
    const attempts = (user: string) => [
      as(user).post("a"),
      as(user).read(),
      as(user).watch.stream().next(),
      as(user).once.stream().next(),
    ];
    const codes = (calls: Promise<unknown>[]) => Promise.all(calls.map((call) => call.catch((error) => error.code)));
    expect(await codes([...attempts(""), as("").post.send("a")])).toEqual(Array(5).fill("unauthenticated"));
    expect(await codes(attempts("ada"))).toEqual(Array(4).fill("permission-denied"));
    await as("ada").join();
    await expect(as("ada").remove("ada")).rejects.toThrow("owners only");
    await as("ada").post.send("b");
    await expect.poll(() => as("ada").read()).toEqual(["b"]);
  });

  test("a member who is removed gets no stored reply, and stops seeing the room", async () => {
    const as = enter(way);
    await Promise.all([as("ada").join(), as("owner").join()]);
    expect(await as("ada").post("hello", { id: "first" })).toBe(1);
    expect(await as("ada").post("hello", { id: "first" })).toBe(1);
    await expect(as("").post("hello", { id: "first" })).rejects.toMatchObject({ code: "unauthenticated" });
    const [leaving, staying] = ["ada", "owner"].map((user) => as(user).watch.stream(undefined, { resume: true }));
    await Promise.all([leaving.next(), staying.next()]);

    await as("owner").remove("ada");
    await expect(leaving.next()).rejects.toMatchObject(denied);
    expect((await staying.next()).value.members).toEqual(new Set(["owner"]));
    await staying.return();
    await expect(as("ada").post("hello", { id: "first" })).rejects.toMatchObject(denied);
  });
});

test.each(["in process", "a Durable Object's own socket"])("%s, slow guards keep the order of calls", async (way) => {
  const as = enter(way);
  const ada = as("ada");
  await ada.join();
  const waits = [60, 0, 40, 0, 20, 0];
  const calls = waits.map((wait, n) => (n % 3 ? ada.post : ada.post.send)(`${n}`, { headers: { wait: `${wait}` } }));
  await Promise.all(calls);
  expect(await ada.read()).toEqual(["0", "1", "2", "3", "4", "5"]);
});

test("a guard that hangs holds up its address only until its own deadline", async () => {
  const stuck = procedure({ use: [() => new Promise<void>(() => {})] }, () => 0);
  const box = entity("box", { state: () => 1 }, { stuck, read: (_: undefined, ctx) => ctx.state });
  const boxes = client<typeof box>("box", serving([box]));
  const failure = boxes("a")
    .stuck(undefined, { timeout: 20 })
    .catch((error) => error.code);
  expect([await boxes("a").read(), await failure]).toEqual([1, "deadline-exceeded"]);
});

test("a refusal waits for no guard ahead of it, and no call waits for a stream's", async () => {
  const hang = () => new Promise<void>(() => {});
  const refuse = () => Promise.reject(new DispatchError("permission-denied", "no"));
  const methods = {
    stuck: procedure({ use: [hang] }, () => 0),
    shut: procedure({ use: [refuse] }, () => 0),
    read: () => 1,
  };
  const box = client("box", serving([entity("box", { state: () => 1 }, methods)]))("a");
  const controller = new AbortController();
  const { signal } = controller;
  const stream = box.stuck.stream(undefined, { signal }).next();
  expect(await box.read()).toBe(1);
  const call = box.stuck(undefined, { signal });
  await expect(box.shut()).rejects.toMatchObject(denied);
  controller.abort();
  await Promise.all([stream, call].map((each) => expect(each).rejects.toMatchObject({ code: "cancelled" })));
});

test("a guard can call its own entity", async () => {
  const lookUp = async (ctx) => ({ seen: await boxes("a").read(undefined, { ctx }) });
  const box = entity(
    "box",
    { state: () => 7 },
    { read: (_, ctx) => ctx.state, ask: procedure({ use: [lookUp] }, (_, ctx) => ctx.seen) },
  );
  const boxes = client("box", serving([box]));
  expect(await boxes("a").ask()).toBe(7);
});

test("authorize cannot change the state, and only a true answer lets a call in", async () => {
  const onError = vi.fn();
  const call = (authorize) => {
    const box = entity("box", { state: () => ({ visits: 0 }), authorize }, { read: () => 1 });
    return client<typeof box>("box", serving([box], { onError }))("a").read();
  };
  await expect(call((ctx) => ++ctx.state.visits > 0)).rejects.toMatchObject({ code: "unknown" });
  expect(onError.mock.calls[0][0]).toBeInstanceOf(TypeError);
  await expect(call(() => {})).rejects.toMatchObject(denied);
  expect(await call((ctx) => ctx.address === "a")).toBe(1);
  expect(() => call(true)).toThrow("must be a function");
});
