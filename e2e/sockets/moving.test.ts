// A client moves to a new connection: because its server stops, or because its socket has taken enough calls.
import { once } from "node:events";
import { Hono } from "hono";
import { Context, client, Dispatcher, openChannel, service, withEventId } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { httpInbound } from "isodispatch/server";
import { acceptWebSockets } from "isodispatch/websocket";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { WebSocket } from "ws";
import { coded } from "../../src/test-support.ts";
import { bundle } from "../harness/bundle.ts";
import { runScript, serverOf, startWorkerd, stopProcess } from "../harness/servers.ts";
import { dial, serve, startLink } from "./setup.ts";

const soon = { timeout: 20_000 };
const patient = () => new Context({ timeout: 60_000 });
/** A server sends such a stream away, and its caller, which lacks `resume`, sees why. */
const resumed = { lastEventId: "0" };

function hostNamed(name: string) {
  const gate = Promise.withResolvers<void>();
  const started = Promise.withResolvers<void>();
  const host = service("host", {
    name: () => name,
    hold() {
      started.resolve();
      return gate.promise.then(() => "finished");
    },
    async *watch(_: undefined, ctx) {
      yield withEventId("1", name);
      await ctx.race(new Promise(() => {}));
    },
    async *plain() {
      yield 1;
      await gate.promise;
      yield 2;
    },
  });
  onTestFinished(() => gate.resolve());
  return { host, started: started.promise, finish: gate.resolve };
}

/** Calls until the new server answers. No call may meet an unknown fate on the way. */
async function expectMoved(api): Promise<void> {
  const outcomes = new Set<string>();
  const ask = async () => outcomes.add(await api.name().catch((error) => error.reason ?? error.message));
  await expect.poll(ask, soon).toContain("new");
  expect([...outcomes].filter((outcome) => !["old", "new", "not-delivered"].includes(outcome))).toEqual([]);
}

describe.each(["node", "deno", "bun"] as const)("an httpInbound that stops on %s", (runtime) => {
  test.each(["WebSocket", "fetch"])("sends %s calls and streams elsewhere, and finishes those it has", async (way) => {
    const child = runScript(runtime, "e2e/sockets/server.fixture.ts");
    onTestFinished(() => stopProcess(child));
    const link = await startLink((await serverOf(child)).url);
    const fresh = await serve("WebSocket", [hostNamed("new").host]);
    const dest = way === "fetch" ? fetchOutbound({ url: `http://${link.address}` }) : dial("WebSocket", link.address);
    const api = client("host", dest);
    const watch = api.watch.stream(undefined, { resume: true });
    expect((await watch.next()).value).toBe("old");
    const held = api.hold();
    await expect.poll(() => api.held(), soon).toBe(1);
    link.target = fresh.address;
    child.stdin.write("stop\n");
    expect((await watch.next()).value).toBe("new");
    // An HTTP request may cross the closing of an idle connection.
    if (way === "WebSocket") await expectMoved(api);
    else await expect.poll(() => api.name().catch(() => {}), soon).toBe("new");
    child.stdin.write("finish\n");
    expect(await held).toBe("finished");
    await watch.return();
  });

  test("has a kept-alive connection closed after the answer that it owes", async () => {
    const child = runScript(runtime, "e2e/sockets/server.fixture.ts");
    onTestFinished(() => stopProcess(child));
    const { url } = await serverOf(child);
    const api = client("host", fetchOutbound({ url }));
    const watch = api.watch.stream(undefined, resumed);
    await watch.next();
    const held = fetch(`${url}/host/hold`, { method: "POST", headers: { "content-type": "application/json" } });
    await expect.poll(() => api.held(), soon).toBe(1);
    child.stdin.write("stop\n");
    await expect(watch.next()).rejects.toEqual(coded("unavailable", /stopping/));
    await expect(api.name()).rejects.toEqual(coded("unavailable"));
    child.stdin.write("finish\n");
    expect([(await held).headers.get("connection"), await (await held).json()]).toEqual(["close", "finished"]);
  });
});

test.each(["gRPC", "TChannel"] as const)("%s calls go elsewhere while a stopping inbound finishes one", async (way) => {
  const { host, started, finish } = hostNamed("old");
  const old = await serve(way, [host]);
  const link = await startLink(old.address);
  const api = client("host", dial(way, link.address));
  const watch = way === "gRPC" && api.watch.stream(undefined, { resume: true });
  if (watch) await watch.next();
  const held = api.hold();
  await started;
  link.target = (await serve(way, [hostNamed("new").host])).address;
  const stopped = old.inbound.stop(patient());
  if (watch) expect((await watch.next()).value).toBe("new");
  await expectMoved(api);
  finish();
  expect([await held, await stopped]).toEqual(["finished", undefined]);
  if (watch) await watch.return();
});

test("a stopping connection ends the streams that can resume, and lets the others finish", async () => {
  const { host, finish } = hostNamed("old");
  const { port1, port2 } = new MessageChannel();
  const over = (port: MessagePort) => ({
    send: (data) => port.postMessage(data),
    receive: (onMessage) => port.on("message", onMessage),
    close: () => port.close(),
  });
  const far = openChannel(over(port2), { serve: new Dispatcher({ name: "far", services: [host] }) });
  const api = client("host", openChannel(over(port1)));
  const [watch, plain] = [api.watch.stream(undefined, resumed), api.plain.stream()];
  await Promise.all([watch.next(), plain.next()]);
  const stopped = far.stop(patient());
  await expect(watch.next()).rejects.toEqual(coded("unavailable", /stopping/));
  finish();
  expect(await Array.fromAsync(plain)).toEqual([2]);
  await stopped;
});

test("Deno, which listens until its sockets have drained, refuses calls meanwhile as not delivered", async () => {
  const child = runScript("deno", "e2e/sockets/server.fixture.ts");
  onTestFinished(() => stopProcess(child));
  const { url } = await serverOf(child);
  const api = client("host", dial("WebSocket", new URL(url).host));
  const watch = api.watch.stream(undefined, resumed);
  api.hold().catch(() => {});
  await watch.next();
  child.stdin.write("stop\n");
  await expect(watch.next()).rejects.toEqual(coded("unavailable", /stopping/));
  await expect(client("host", fetchOutbound({ url })).name()).rejects.toEqual(
    coded("unavailable", /stopping/, "not-delivered"),
  );
});

test("a socket leaves a stopped dispatcher whose server is not ours to stop", async () => {
  const old = new Dispatcher({ name: "old", services: [hostNamed("old").host] });
  const server = httpInbound({ port: 0, app: () => new Hono().get("/", acceptWebSockets(old)) });
  await server.start(old);
  onTestFinished(() => server.stop());
  const link = await startLink(server.url);
  const api = client("host", dial("WebSocket", link.address));
  await api.name();
  link.target = (await serve("WebSocket", [hostNamed("new").host])).address;
  await old.stop();
  await expectMoved(api);
});

test("an app with no route for sockets is told once that the websocket option adds none", async () => {
  const logged = vi.spyOn(console, "error").mockImplementation(() => {});
  const dispatcher = new Dispatcher({ name: "own", services: [hostNamed("own").host] });
  const server = httpInbound({
    port: 0,
    websocket: {},
    app: () => new Hono().get("/ws", acceptWebSockets(dispatcher)),
  });
  await server.start(dispatcher);
  onTestFinished(() => server.stop().finally(logged.mockRestore));
  const at = (path: string) => client("host", dial("WebSocket", new URL(server.url).host + path, { failFast: true }));
  expect([await at("/ws").name(), (await fetch(server.url)).status, logged.mock.calls]).toEqual(["own", 404, []]);
  for (const path of ["/a", "/b"]) await expect(at(path).name()).rejects.toMatchObject({ reason: "not-delivered" });
  expect(logged.mock.calls).toEqual([[expect.stringContaining("acceptWebSockets")]]);
});

describe("callsPerSocket", () => {
  const numbers = (length: number) => Array.from({ length }, (_, n) => n);
  const openSockets = (link) => link.connections.filter(({ sockets }) => !sockets[0].destroyed).length;

  test("a Worker's socket is replaced before its cap, and a burst arrives whole and in order", async () => {
    const durableObjects = { FILES: { className: "Files", useSQLite: true } };
    const server = await startWorkerd(await bundle("e2e/sockets/worker.fixture.ts"), { durableObjects });
    onTestFinished(() => server.stop());
    const link = await startLink(server.url);
    const api = client("capped", dial("WebSocket", `${link.address}/ws`));
    await Promise.all(numbers(1100).map((n) => api.note(n)));
    for (let n = 1100; n < 1400; n++) await api.note(n);
    expect(await api.arrivals()).toEqual(numbers(1400));
    expect(link.connections).toHaveLength(6);
    await expect.poll(() => openSockets(link), soon).toBe(1);
  });

  test("no call overtakes one that a slow link still carries on the old socket", async () => {
    const arrivals = [];
    const log = service("log", { note: (text: string) => void arrivals.push(text.length) });
    const link = await startLink((await serve("WebSocket", [log], { callsPerSocket: 1 })).address, 400_000);
    const api = client("log", dial("WebSocket", link.address));
    await Promise.all([200_000, 1, 2].map((size) => api.note("x".repeat(size))));
    expect(arrivals).toEqual([200_000, 1, 2]);
  });

  test.each([
    ["a call", (api) => api.hold(), "finished"],
    ["a stream", (api) => Array.fromAsync(api.plain.stream()), [1, 2]],
    ["a oneway handler", (api) => api.hold.send(), undefined],
  ])("the old socket stays open for %s, and no longer", async (_, begin, result) => {
    const { host, finish } = hostNamed("host");
    const connections = [];
    const onConnect = (connection) => void connections.push(connection);
    const link = await startLink((await serve("WebSocket", [host], { callsPerSocket: 1, onConnect })).address);
    const page = new Dispatcher({ name: "page", services: [hostNamed("page").host] });
    const api = client("host", dial("WebSocket", link.address, { serve: page }));
    const running = begin(api);
    await expect.poll(() => connections.length, soon).toBe(2);
    await api.name();
    await connections[1].closed;
    expect(await client("host", connections[0]).name()).toBe("page");
    finish();
    expect(await running).toEqual(result);
    await expect.poll(() => openSockets(link), soon).toBe(1);
  });

  test("a client that does not know of it is served past it", async () => {
    const { address } = await serve("WebSocket", [hostNamed("host").host], { callsPerSocket: 1 });
    const socket = new WebSocket(`ws://${address}`);
    onTestFinished(() => socket.terminate());
    await once(socket, "open");
    for (const id of [1, 2, 3]) {
      socket.send(`iso1[[0,"old"],[5,${id},[4,1],"c","host","name","json",30000]]\nnull`);
      let heard = "";
      while (!heard.includes(`[12,${id},`)) heard = String((await once(socket, "message"))[0]);
      expect(heard).toMatch(/"host"$/);
    }
  });

  test.each([0, -1, 1.5, "9"])("%s is refused", (callsPerSocket) => {
    const accept = () => acceptWebSockets(new Dispatcher({ name: "d" }), { callsPerSocket });
    expect(accept).toThrow(coded("invalid-argument", /callsPerSocket/));
  });
});
