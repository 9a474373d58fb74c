import { once } from "node:events";
import { client, type Dest, jsonClient } from "isodispatch";
import { durableEntities, durableObjectOutbound, durableObjectSockets } from "isodispatch/cloudflare";
import { fetchOutbound } from "isodispatch/fetch";
import { type WebSocketOutbound, websocketOutbound } from "isodispatch/websocket";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { WebSocket as NodeSocket } from "ws";
import { coded, seeded } from "../../src/test-support.ts";
import { eventually, sleep, unique } from "../behaviour/check.ts";
import { counter } from "../behaviour/entities.ts";
import { entityCases, runEntityCase } from "../behaviour/entity-cases.ts";
import type { Server } from "../harness/servers.ts";
import { startKillableObjects, startObjects } from "./durable-objects.ts";
import type { brief } from "./durable-worker.fixture.ts";
import { exactlyOnce, runChaos } from "./object-chaos.ts";

let server: Server;
const sockets: WebSocketOutbound[] = [];

const byFetch = (path = "/rpc") => fetchOutbound({ url: server.url + path });
const bySocket = (path: string) => sockets[sockets.push(websocketOutbound({ url: server.url + path })) - 1];
const byObjectSocket = (address: string) => bySocket(`/object?address=${encodeURIComponent(address)}`);
const counters = (dest: Dest = byFetch()) => client<typeof counter>("counter", dest);
const briefs = (dest: Dest = byFetch()) => client<typeof brief>("brief", dest);

const inspect = async (name: string, request: object = {}) =>
  (await fetch(`${server.url}/inspect/${name}`, { method: "POST", body: JSON.stringify(request) })).json();
const query = async (name: string, sql: string) => (await inspect(name, { sql })).rows;
const tables = async (name: string) =>
  (await query(name, "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB '_*'")).map(
    (row) => row.name,
  );

/** A socket for each address that is called. An address that no URL can hold goes to another's object. */
function byObjectSockets(): Dest {
  const open = new Map<string, Dest>();
  const socketFor = (address: string) => open.get(address) ?? open.set(address, byObjectSocket(address)).get(address);
  const method = (name: string) => (ctx, message) => socketFor(message.address || "other")[name](ctx, message);
  return { call: method("call"), send: method("send"), stream: method("stream") };
}

const ways: [string, () => Dest][] = [
  ["fetch", byFetch],
  ["the Worker's socket", () => bySocket("/ws")],
  ["the object's socket", byObjectSockets],
];

/** Opened first and checked last, so that it idles while the other tests run. */
let sleeper: { socket: WebSocketOutbound; states: string[]; instance: string; since: number };

beforeAll(async () => {
  // The flag is for the page limit that fills a store.
  server = await startObjects({}, ["experimental"]);
  const states: string[] = [];
  const socket = websocketOutbound({
    url: `${server.url}/object/sleeper?user=Zoë`,
    onState: (state) => states.push(state),
  });
  sockets.push(socket);
  await counters(socket)("sleeper").add(1, { id: "before" });
  sleeper = { socket, states, instance: (await inspect("sleeper")).instance, since: Date.now() };
});

afterAll(async () => {
  for (const socket of sockets) socket.stop();
  await server.stop();
});

describe.each(ways)("by %s", (way, connect) => {
  test.each(entityCases)("%s", (name) => runEntityCase(name, connect()));

  test("a caller that gives up cancels the method", async () => {
    const address = unique();
    const controller = new AbortController();
    // Workerd misses an HTTP client that leaves before the response's head, so there it takes the deadline.
    const options = way === "fetch" ? { timeout: 1500 } : { signal: controller.signal };
    const held = briefs(connect())(address).hold(undefined, options);
    await eventually(async () => (await inspect(address)).isRunning, true);
    controller.abort();
    await expect(held).rejects.toEqual(coded(way === "fetch" ? "deadline-exceeded" : "cancelled"));
    await eventually(async () => (await inspect(address)).isRunning, false);
  });

  test("a stream ends in the object when its reader leaves", async () => {
    const address = unique();
    for await (const _ of briefs(connect())(address).linger.stream()) {
      expect((await inspect(address)).isRunning).toBe(true);
      break;
    }
    await eventually(async () => (await inspect(address)).isRunning, false);
  });

  test("a method reads bindings and calls another address", async () => {
    const [room, other] = [briefs(connect())(unique()), unique()];
    expect((await room.about()).greeting).toBe("from a binding");
    expect([await room.addTo(other), await counters()(other).add(1)]).toEqual([1, 2]);
  });
});

describe("addresses", () => {
  test("every way in reaches the same state, also for a long address", async () => {
    const address = unique() + "é".repeat(600);
    const totals = [];
    for (const [, connect] of ways) totals.push(await counters(connect())(address).add(1));
    totals.push(await jsonClient<typeof counter>("counter", byFetch("/by-namespace"))(address).add(1));
    expect(totals).toEqual([1, 2, 3, 4]);
    const digest = Buffer.from(await crypto.subtle.digest("SHA-256", Buffer.from(address))).toString("hex");
    expect(await tables(`sha256:${digest}`)).toContain("isodispatch_states");
    expect(await counters()(`sha256:${digest}`).add(1)).toBe(1);
  });

  test("an object neither serves nor stores another's address", async () => {
    const [mine, theirs] = [unique(), unique()];
    const refused = coded("permission-denied", /does not hold the address/, "wrong-address");
    await counters()(theirs).add(5);
    for (const dest of [byObjectSocket(mine), byFetch(`/misrouted/${mine}`)]) {
      const room = counters(dest)(theirs);
      for (const call of [() => room.add(1), () => room.add.send(1), () => room.watch.stream().next()])
        await expect(call()).rejects.toEqual(refused);
    }
    await expect(counters()(mine).add(1, { headers: { readdress: theirs } })).rejects.toEqual(refused);
    await expect(counters(byFetch("/unnamed"))(theirs).add(1)).rejects.toEqual(coded("failed-precondition", /no name/));
    await expect(counters(bySocket("/ws"))("\ud800").add(1)).rejects.toEqual(coded("invalid-argument", /Unicode/));
    expect([await tables(mine), (await counters()(theirs).read()).total]).toEqual([[], 5]);
  });
});

describe("the object's socket", () => {
  async function upgrade(path: string, headers: Record<string, string> = {}): Promise<number> {
    const socket = new NodeSocket(server.url + path, { headers }).on("error", () => {});
    const status = await Promise.race([
      once(socket, "open").then(() => 101),
      once(socket, "unexpected-response").then(([, response]) => response.statusCode),
    ]);
    socket.terminate();
    return status;
  }

  test("the upgrade needs an allowed origin, an address and the application's consent", async () => {
    expect(await upgrade("/object/a", { origin: "https://listed.test" })).toBe(101);
    expect(await upgrade("/object/a", { origin: "https://other.test" })).toBe(403);
    expect(await upgrade("/object")).toBe(400);
    expect(await upgrade("/object/a?user=nobody")).toBe(401);
    expect(await upgrade(`/object/a?user=${"x".repeat(1980)}`)).toBe(101);
    expect(await upgrade(`/object/a?user=${"x".repeat(2000)}`)).toBe(429);
    expect(await (await fetch(`${server.url}/object/a`)).json()).toEqual(coded("invalid-argument", /upgrade/));
  });

  test("its calls pass the object's middleware, and not the Worker's", async () => {
    const seen = await Promise.all(ways.map(async ([, connect]) => (await briefs(connect())("a").about()).seenBy));
    expect(seen).toEqual(["/worker/object", "/worker/object", "/object"]);
  });

  test("a client cannot set its own socket data", async () => {
    const headers = { "isodispatch-socket-data": '{"user":"root"}' };
    class WithHeader extends NodeSocket {
      constructor(url: string) {
        super(url, { headers });
      }
    }
    const socket = websocketOutbound({ url: `${server.url}/object/a`, WebSocket: WithHeader });
    sockets.push(socket);
    for (const dest of [socket, fetchOutbound({ url: `${server.url}/rpc`, headers })])
      expect((await briefs(dest)("a").about()).data).toBeUndefined();
  });

  test("it alone carries a streamed argument", async () => {
    async function* numbers() {
      yield* [1, 2, 3];
    }
    expect(await briefs(byObjectSocket("sum"))("sum").sum(numbers())).toBe(6);
    await expect(briefs(bySocket("/ws"))("sum").sum(numbers())).rejects.toEqual(
      coded("unimplemented", /durableObjectSockets/),
    );
  });

  test("a malformed message closes that socket alone, and a closed socket ends its streams", async () => {
    const address = unique();
    const good = byObjectSocket(address);
    await briefs(good)(address).linger.stream().next();
    const bad = new NodeSocket(`${server.url}/object/${address}`);
    await once(bad, "open");
    bad.send("iso1[[\n");
    await once(bad, "close");
    expect([await counters(good)(address).add(1), (await inspect(address)).isRunning]).toEqual([1, true]);
    good.stop();
    await eventually(async () => (await inspect(address)).isRunning, false);
  });
});

describe("storage", () => {
  const rowCounts = async (address: string) =>
    Object.values(
      (
        await query(
          address,
          `SELECT (SELECT COUNT(*) FROM isodispatch_states) + (SELECT COUNT(state) FROM isodispatch_revisions) AS a,
          (SELECT COUNT(*) FROM isodispatch_calls) + (SELECT COUNT(*) FROM isodispatch_short_calls) AS b`,
        )
      )[0],
    );

  test("an idle entity keeps only its state, and a deleted one nothing", async () => {
    const address = unique();
    const room = briefs()(address);
    await room.add(0, { id: "first" });
    await room.add(100);
    await eventually(() => rowCounts(address), [1, 0]);
    await eventually(async () => (await inspect(address)).alarm, null);
    expect(await room.add(0, { id: "first" })).toBe(3);
    await room.remove();
    await eventually(() => tables(address), []);
    expect(await room.add(0)).toBe(1);
    await eventually(() => rowCounts(address), [1, 0]);
  });

  test("pruning spares a running call, live ids and a subclass's tables", async () => {
    const [address, shared] = [unique(), unique()];
    await query(shared, "CREATE TABLE own (n)");
    await Promise.all([address, shared].map((name) => briefs()(name).remove()));
    expect(await briefs()(address).add(1500)).toBe(1);
    await eventually(() => tables(shared), ["own"]);
    await counters()(address).add(1, { id: "kept" });
    await eventually(() => rowCounts(address), [2, 1]);
    expect(await counters()(address).add(1, { id: "kept" })).toBe(1);
    await eventually(async () => (await inspect(address)).alarm > Date.now(), true);
  });

  test("a large state and a large reply span rows, which go when the state shrinks", async () => {
    const address = unique();
    const room = counters()(address);
    const kept = Array.from({ length: 400_000 }, (_, n) => n).join();
    await room.keep(kept);
    expect(await rowCounts(address)).toEqual([3, 1]);
    await room.keep(0);
    expect(await rowCounts(address)).toEqual([1, 2]);
    await room.keep(kept);
    await room.take(undefined, { id: "large" });
    expect((await room.take(undefined, { id: "large" })) === kept).toBe(true);
  });

  test("a revision that changed during the call is a conflict", async () => {
    const address = unique();
    // After these the instance knows the revision, and reads none before it writes.
    for (const by of [1, 0, 0]) await counters()(address).add(by);
    const slow = counters()(address).slowAdd(700);
    const failed = expect(slow).rejects.toEqual(coded("aborted", /another writer/, "conflict"));
    const bump = "UPDATE isodispatch_revisions SET revision = revision + 1";
    for (let times = 0; times < 8; times++) await sleep(100).then(() => query(address, bump));
    await failed;
    expect(await query(address, "SELECT id FROM isodispatch_short_calls")).toHaveLength(3);
    expect(await counters()(address).add(1)).toBe(2);
  });

  test("a later schema is refused and left alone", async () => {
    const address = unique();
    await counters()(address).add(1);
    await query(address, "UPDATE isodispatch_schema SET version = 3");
    await inspect(address, { evict: true });
    await expect(counters()(address).add(1)).rejects.toEqual(coded("failed-precondition", /schema 3.*reads 2/));
    await query(address, "UPDATE isodispatch_schema SET version = 2");
    expect(await counters()(address).add(1)).toBe(2);
  });

  test.each(ways)("a full store fails a call by %s and loses nothing", async (_, connect) => {
    const address = unique();
    const room = counters(connect())(address);
    const full = coded("resource-exhausted", /is full/, "store-full");
    await room.keep("small");
    await inspect(address, { maxPages: 400 });
    await expect(room.keep("x".repeat(3_000_000), { id: "big" })).rejects.toEqual(full);
    await expect(briefs(connect())(address).echo("x".repeat(3_000_000))).rejects.toEqual(full);
    expect([await room.add(1), (await room.read()).kept]).toEqual([1, "small"]);
    await inspect(address, { maxPages: 100_000 });
    await room.keep("x".repeat(3_000_000), { id: "big" });
    expect((await room.read()).kept).toHaveLength(3_000_000);
  });
});

test("mistakes in the setup are named", async () => {
  expect(() => durableEntities({ services: [] })).toThrow(coded("invalid-argument", /needs services/));
  expect(() => durableEntities({ services: [counter, counter] })).toThrow(coded("already-exists", /twice/));
  expect(() => durableObjectOutbound(undefined)).toThrow(coded("invalid-argument", /namespace/));
  expect(() => durableObjectSockets("A", { origins: ["a.test"] })).toThrow(coded("invalid-argument", /origin/));
  const add = (dest: Dest) => counters(dest)("a").add(1);
  await expect(add(durableObjectOutbound("A"))).rejects.toEqual(coded("failed-precondition", /no bindings/));
  await expect(add(byFetch("/unbound"))).rejects.toEqual(coded("failed-precondition", /"MISSING" is not/));
});

test("an unexpected failure goes to the object's error hook, and not to the caller", async () => {
  await expect(briefs()("a").crash()).rejects.toEqual(coded("unknown", /^(?!.*secret)/, "handler-threw"));
  expect((await inspect("a")).errors).toContain("Error: a secret");
});

test("each call is applied once while workerd is killed and restarted", async () => {
  const doomed = await startKillableObjects();
  onTestFinished(() => doomed.stop());
  for (const way of ["fetch", "socket"] as const) {
    const plan = { way, increments: 240, kills: 3, seed: seeded().seed };
    const figures = await runChaos(doomed, plan);
    expect(figures).toMatchObject(exactlyOnce(plan));
    expect(figures.unknownOutcomes).toBeGreaterThan(0);
  }
});

test("a socket goes on working after its object has hibernated", async () => {
  await sleep(Math.max(0, sleeper.since + 15_000 - Date.now()));
  const room = counters(sleeper.socket)("sleeper");
  expect([await room.add(1), await room.add(1, { id: "before" })]).toEqual([2, 1]);
  // A new instance, behind a socket that never reconnected.
  expect((await inspect("sleeper")).instance).not.toBe(sleeper.instance);
  expect(sleeper.states).toEqual(["connecting", "open"]);
  expect((await briefs(sleeper.socket)("sleeper").about()).data).toEqual({ user: "Zoë" });
  await expect(counters(sleeper.socket)("a").add(1)).rejects.toEqual(coded("permission-denied"));
});
