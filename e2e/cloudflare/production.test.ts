import { once } from "node:events";
import { client, type Dest, withMiddleware } from "isodispatch";
import { batchingFetchOutbound, fetchOutbound } from "isodispatch/fetch";
import { retry } from "isodispatch/middleware";
import { type WebSocketOutbound, websocketOutbound } from "isodispatch/websocket";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { WebSocket as NodeSocket } from "ws";
import { coded } from "../../src/test-support.ts";
import { sleep, unique } from "../behaviour/check.ts";
import { bundle } from "../harness/bundle.ts";
import { type Server, startWorkerd } from "../harness/servers.ts";
import type { slow, tally } from "./production.fixture.ts";

let server: Server;
const sockets: WebSocketOutbound[] = [];

const get = async (path: string) => (await fetch(server.url + path)).json();
const byFetch = (path = "/rpc") => fetchOutbound({ url: server.url + path });
const bySocket = (path: string) => sockets[sockets.push(websocketOutbound({ url: server.url + path })) - 1];
const tallies = (dest: Dest = byFetch()) => client<typeof tally>("tally", dest);
const slows = (dest: Dest = byFetch()) => client<typeof slow>("slow", dest);

const ways: [string, (address: string) => Dest][] = [
  ["fetch", () => byFetch()],
  ["the Worker's socket", () => bySocket("/ws")],
  ["the object's socket", (address) => bySocket(`/object/${address}`)],
];

/** What takes the platform's own time begins first and is checked last. */
let begun: { at: number; birth: string; stream: AsyncIterator<string> };

beforeAll(async () => {
  const classes = { TALLIES: "Tallies", PLAIN: "Plain" };
  server = await startWorkerd(await bundle("e2e/cloudflare/production.fixture.ts"), {
    durableObjects: Object.fromEntries(
      Object.entries(classes).map(([binding, className]) => [binding, { className, useSQLite: true }]),
    ),
    additionalUnboundDurableObjects: [{ className: "Unbound", useSQLite: true }],
    serviceBindings: { SELF: "main" },
  });

  for await (const _ of tallies(bySocket("/object/idle"))("idle").watch.stream()) break;
  const { birth } = await get("/act/idle?action=look");

  const long = 120_000;
  const labelled = (label: string) => ({ headers: { label } });
  const stream = slows().stayOpen.stream(long, labelled("stream"));
  await stream.next();
  await slows().work.send(100, labelled("brief"));
  await slows(bySocket("/ws")).work.send(long, labelled("socket"));
  await slows(byFetch("/objects")).work.send(long, { ...labelled("object"), address: "busy" });
  await sleep(2500);
  begun = { at: Date.now(), birth, stream };
  await slows().work.send(long, labelled("oneway"));
  const closing = bySocket("/ws");
  await slows(closing).work.send(long, labelled("closed socket"));
  await closing.stop();
  await slows().leaveBehind(long, labelled("waitUntil"));
  await slows(batchingFetchOutbound({ url: `${server.url}/rpc` })).work.send(long, labelled("batch"));
});

afterAll(async () => {
  await begun.stream.return();
  for (const socket of sockets) socket.stop();
  await server.stop();
});

describe("a stub's error", () => {
  const retrying = () => tallies(withMiddleware(byFetch("/failing"), [retry({ backoff: { first: 1 } })]));

  test.each([
    ["overloaded", coded("resource-exhausted", /own words/, "overloaded"), 1],
    ["overloaded+retryable", coded("resource-exhausted", /own words/, "overloaded"), 1],
    ["retryable", coded("unavailable", /own words/, "outcome-unknown"), 4],
    ["remote", coded("unavailable", /own words/, "outcome-unknown"), 4],
  ])("marked %s is repeated only if that can help", async (flags, expected, calls) => {
    await expect(retrying()(flags).add(1)).rejects.toEqual(expected);
    expect((await get("/stub-calls"))[flags]).toBe(calls);
  });

  test("marked overloaded makes a resuming stream wait long between tries", async () => {
    const states = tallies(byFetch("/failing"))("overloaded+watch").watch.stream(undefined, {
      resume: true,
      timeout: 1500,
    });
    await expect(states.next()).rejects.toEqual(coded("deadline-exceeded"));
    expect((await get("/stub-calls"))["overloaded+watch"] ?? 0).toBeLessThan(6);
  });

  test.each([
    ["overloaded+socket", 429],
    ["retryable+socket", 503],
  ])("marked %s refuses a socket with status %d", async (flags, status) => {
    const socket = new NodeSocket(`${server.url}/failing-object/${flags}`).on("error", () => {});
    onTestFinished(() => socket.terminate());
    expect((await once(socket, "unexpected-response"))[1].statusCode).toBe(status);
  });
});

test.each(["PLAIN", "Unbound"])("an object of %s that was woken by id serves its own address alone", async (name) => {
  const address = unique();
  expect(await get(`/by-id/${name}/${address}`)).toBeNull();
  const stray = () => tallies(byFetch(`/by-id/${name}/${address}`))("another").add(1);
  await expect(stray()).rejects.toEqual(coded("failed-precondition", /no name/));
  expect(await tallies(byFetch(`/by-name/${name}`))(address).add(1)).toBe(1);
  await expect(stray()).rejects.toEqual(coded("permission-denied", /does not hold/, "wrong-address"));
  expect(await get(`/by-id/${name}/${address}`)).toBeNull();
});

describe.each(ways)("by %s", (_, connect) => {
  test.each(["move", "reload"])("a watch follows its object through a %s", async (action) => {
    const address = unique();
    await tallies()(address).add(1);
    const states = tallies(connect(address))(address).watch.stream(undefined, { resume: true, timeout: 15_000 });
    onTestFinished(() => void states.return());
    expect((await states.next()).value).toEqual({ total: 1 });
    await get(`/act/${address}?action=${action}`);
    await tallies()(address).add(1);
    let { value } = await states.next();
    // It may have resumed before the change.
    if (value.total === 1) ({ value } = await states.next());
    expect(value).toEqual({ total: 2 });
  });

  test("a watch of an object that stays is never cut", async () => {
    const address = unique();
    const states = tallies(connect(address))(address).watch.stream();
    onTestFinished(() => void states.return());
    for (let total = 0; total < 3; total++) {
      expect((await states.next()).value).toEqual({ total });
      await sleep(250);
      await tallies()(address).add(1);
    }
  });
});

test("a watch that begins on a socket to a moved object reaches the new one", async () => {
  const address = unique();
  const room = tallies(bySocket(`/object/${address}`))(address);
  await room.add(1);
  await get(`/act/${address}?action=move`);
  const states = room.watch.stream(undefined, { resume: true, timeout: 15_000 });
  onTestFinished(() => void states.return());
  expect((await states.next()).value).toEqual({ total: 1 });
});

test("a read stores nothing in an object, whichever way it comes", async () => {
  const address = unique();
  const tables = async () => (await get(`/act/${address}?action=look`)).tables;
  for (const [, connect] of ways) {
    const room = tallies(connect(address))(address);
    expect(await room.read()).toBe(0);
    for await (const _ of room.watch.stream()) break;
  }
  expect(await tables()).toEqual([]);
  await tallies()(address).add(1);
  expect(await tables()).not.toEqual([]);
});

test("the error hook hears of work that the platform will end, and of no other", async () => {
  await expect.poll(async () => (await get("/reports")).length, { timeout: 45_000 }).toBeGreaterThanOrEqual(4);
  await sleep(2500);
  const reports = await get("/reports");
  expect(reports.map(({ label }) => label).sort()).toEqual(["batch", "closed socket", "oneway", "waitUntil"]);
  for (const report of reports) {
    expect(report).toEqual(coded("deadline-exceeded", /30 s.*queue/, "outlives-response"));
    expect(report.at - begun.at).toBeGreaterThan(20_000);
    expect(report.at - begun.at).toBeLessThan(30_000);
  }
});

test("an object hibernates once its watch has ended", async () => {
  await sleep(Math.max(0, begun.at + 15_000 - Date.now()));
  expect((await get("/act/idle?action=look")).birth).not.toBe(begun.birth);
});
