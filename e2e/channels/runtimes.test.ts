import { once } from "node:events";
import { text } from "node:stream/consumers";
import { Worker } from "node:worker_threads";
import { client, Dispatcher, service } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { portOutbound } from "isodispatch/port";
import { websocketOutbound } from "isodispatch/websocket";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { WebSocket as NodeSocket } from "ws";
import { coded } from "../../src/test-support.ts";
import { allCases } from "../behaviour/cases.ts";
import { collect } from "../behaviour/check.ts";
import { runScript, runtimes, type Server, startServer, stopProcess } from "../harness/servers.ts";

async function expectSuitePasses(runtime, ...args: string[]) {
  const child = runScript(runtime, "e2e/channels/run-suite.fixture.ts", args);
  onTestFinished(() => stopProcess(child));
  expect((await text(child.stdout)).trim().split("\n")).toEqual(allCases.map(() => "ok"));
}

function socketTo(url: string, options = {}) {
  const outbound = websocketOutbound({ url, backoff: { first: 20, max: 200 }, ...options });
  onTestFinished(() => outbound.stop());
  return outbound;
}

test.each([
  ...["node", "deno", "bun"].flatMap((runtime) => [
    [runtime, "a worker"],
    [runtime, "MessagePort"],
  ]),
  ["node", "a custom channel"],
  ["node", "a text-only channel"],
])("the suite passes on %s over %s", (runtime, channel) => expectSuitePasses(runtime, channel));

test("a Node worker terminated in mid-call fails that call and the next", async () => {
  const worker = new Worker(new URL("./port-server.fixture.ts", import.meta.url));
  const api = client("suite", portOutbound(worker));
  const pending = api.hang("h").catch((error) => error);
  await api.echo(1);
  await worker.terminate();
  expect(await pending).toEqual(coded("unavailable", /worker ended/, "outcome-unknown"));
  await expect(api.echo(1)).rejects.toEqual(coded("unavailable", /worker ended/, "not-delivered"));
  await expect(client("suite", portOutbound(worker)).echo(1)).rejects.toEqual(coded("unavailable"));
});

describe.each(runtimes)("a WebSocket to %s", (runtime) => {
  let server: Server;
  beforeAll(async () => {
    server = await startServer(runtime);
  });
  afterAll(() => server.stop());

  test("the suite passes, from a client on the same runtime or on Node", () =>
    expectSuitePasses(runtime === "workerd" ? "node" : runtime, "a WebSocket", `${server.url}/ws`));

  test("a call fails with what onConnect threw before the handshake", async () => {
    const api = client("suite", socketTo(`${server.url}/ws?greet=nobody`));
    for (let attempt = 0; attempt < 5; attempt++)
      await expect(api.echo(1)).rejects.toEqual(coded("unauthenticated", /^sign in first$/));
  });

  test("only its own and listed origins connect, and handlers see the upgrade request", async () => {
    const from = (origin: string) =>
      class extends NodeSocket {
        constructor(url: string) {
          super(url, { origin, headers: { cookie: "a=1" } });
        }
      };
    for (const origin of [server.url, "https://listed.test"]) {
      expect(await client("host", socketTo(`${server.url}/ws`, { WebSocket: from(origin) })).cookie()).toBe("a=1");
    }
    const [error] = await once(new (from("https://other.test"))(`${server.url}/ws`), "error");
    expect(error.message).toContain("403");
  });

  test("the server calls the client", async () => {
    const notified = Promise.withResolvers();
    const page = service("page", { greet: (name: string) => `Hi, ${name}`, notify: notified.resolve });
    socketTo(`${server.url}/ws?greet=edge`, { serve: new Dispatcher({ name: "page", services: [page] }) }).start();
    expect(await notified.promise).toBe("Hi, edge");
  });

  test.each([
    ["malformed", "iso1[[5,1]]\n", /malformed frame/],
    ["oversized", `iso1[]\n${"x".repeat(5_000_000)}`, /maxMessageBytes/],
    ["newer", "iso2[]\n", /protocol 2/],
  ])("a frame that is %s closes that connection alone", async (_, frame, reason) => {
    const api = client("suite", socketTo(`${server.url}/ws`));
    await api.echo(1);
    const socket = new NodeSocket(`${server.url}/ws`);
    await once(socket, "open");
    const goodbye = once(socket, "message");
    socket.send("other traffic");
    socket.send(frame);
    await once(socket, "close");
    expect(String((await goodbye)[0])).toMatch(reason);
    expect(await api.echo(2)).toBe(2);
  });

  test("a client that calls and does not read is cut off, and one that reads is not", async () => {
    const api = client("suite", socketTo(`${server.url}/ws`));
    const socket = new NodeSocket(`${server.url}/ws`);
    await once(socket, "open");
    socket.pause();
    for (let id = 1; id <= 100; id++) {
      socket.send(`iso1[[5,${id},[7,1],"c","suite","big","json",30000]]\n1000000`);
      expect(await api.big(1_000_000)).toHaveLength(1_000_000);
    }
    let replies = 0;
    socket.on("message", (data: Buffer) => (replies += Number(data.length > 1_000_000))).resume();
    await expect.poll(() => socket.readyState, { timeout: 20_000 }).not.toBe(NodeSocket.OPEN);
    socket.terminate();
    expect(replies).toBeLessThan(70);
  });
});

test.each(["WebSocket", "fetch"])(
  "a stream over %s survives a killed server only if it may resume",
  async (transport) => {
    let server = await startServer("node");
    onTestFinished(() => server.stop());
    const { url } = server;
    let tickets = 0;
    let tokens = 0;
    const headers = () => ({ token: String(++tokens) });
    const dest =
      transport === "fetch"
        ? fetchOutbound({ url: `${url}/rpc`, headers })
        : socketTo(url, { url: () => `${url}/ws?ticket=${++tickets}`, headers });
    const api = client("suite", dest);
    const got = [];
    const resumed = collect(api.ticks.stream({ to: 60, ms: 20 }, { resume: true }), got);
    const cut = collect(api.ticks.stream({ to: 60, ms: 20 })).catch((error) => error);
    await expect.poll(() => got.length).toBeGreaterThan(5);
    await server.stop("SIGKILL");
    expect(await cut).toEqual(coded("unavailable", /./, "outcome-unknown"));
    expect(got.length).toBeLessThan(60);

    const meanwhile = transport === "WebSocket" && api.details();
    const tokensBefore = tokens;
    server = await startServer("node", Number(new URL(url).port));
    expect(await resumed).toEqual(Array.from({ length: 60 }, (_, n) => n + 1));
    if (!meanwhile) return;
    expect(Number((await meanwhile).headers.token)).toBeGreaterThan(tokensBefore);
    expect(tickets).toBeGreaterThan(1);
  },
);

// Each measures its own process, and none measures time.
test.concurrent.for(["port", "WebSocket", "fetch"])(
  "a million items reach a slow reader over %s with flat memory",
  { timeout: 180_000 },
  async (transport, { expect, onTestFinished }) => {
    const child = runScript("node", "e2e/channels/million.fixture.ts", [transport]);
    onTestFinished(() => stopProcess(child));
    const { count, growth, lead } = JSON.parse(await text(child.stdout));
    expect(count).toBe(1_000_000);
    // The items come to 200 MB.
    expect(growth).toBeLessThan(20_000_000);
    expect(lead).toBeLessThan(transport === "fetch" ? 100_000 : 300);
  },
);
