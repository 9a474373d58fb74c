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

test("a guard that hangs holds up its address for a second, and a refusal not at all", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const stuck = procedure({ use: [() => new Promise<void>(() => {})] }, () => 0);
  const shut = procedure(
    { use: [(ctx) => Promise.reject(new DispatchError("permission-denied", ctx.address))] },
    () => 0,
  );
  const box = client(
    "box",
    serving([entity("box", { state: () => 0 }, { stuck, shut, next: (_, ctx) => ++ctx.state })]),
  )("a");
  const outcomes = [];
  for (const call of [box.stuck, box.next, box.shut, box.next])
    call().then(
      (value) => outcomes.push(value),
      (error) => outcomes.push(error.code === denied.code ? error.message : error.code),
    );
  await vi.advanceTimersByTimeAsync(999);
  expect(outcomes).toEqual(["a"]);
  await vi.advanceTimersByTimeAsync(1);
  expect(outcomes).toEqual(["a", 1, 2]);
  await vi.advanceTimersByTimeAsync(30_000);
  expect([outcomes[3], vi.getTimerCount()]).toEqual(["deadline-exceeded", 0]);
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
  for (const answer of [undefined, "no", new Error()]) await expect(call(() => answer)).rejects.toMatchObject(denied);
  expect(await call((ctx) => ctx.address === "a")).toBe(1);
  expect(() => call(true)).toThrow("must be a function");
});
