import { client, Dispatcher, entity, service } from "isodispatch";
import { expect, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { dial, serve, slowLink, startLink } from "./setup.ts";

const soon = { timeout: 40_000 };
const files = service("files", {
  echo: (value: unknown) => value,
  upload: (data: string | Uint8Array) => data.length,
  download: (size: number) => new Uint8Array(size),
  async count(items: AsyncIterable<Uint8Array>) {
    let size = 0;
    for await (const item of items) size += item.length;
    return size;
  },
});

const { heartbeat, rate, long } = slowLink;

test.each(["WebSocket", "TChannel"] as const)(
  "%s: short calls on a silent connection lead to a new one",
  async (way) => {
    const link = await startLink((await serve(way, [files])).address);
    const api = client("files", dial(way, link.address, { heartbeat }));
    await api.echo(1);
    link.connections[0].isSilent = true;
    // Each is cancelled, and the connection is idle at most beats.
    const call = () => {
      const controller = new AbortController();
      setTimeout(() => controller.abort(), link.connections.length > 1 ? 5000 : 20);
      return api.echo("answered", { signal: controller.signal }).catch(({ code }) => code);
    };
    await expect.poll(call, { timeout: 20_000, interval: 500 }).toBe("answered");
  },
);

async function* smallItems() {
  for (let n = 0; n < 100; n++) yield new Uint8Array(long / 100);
}

test.each([
  ["an upload", (api) => api.upload(new Uint8Array(long))],
  ["an upload of text", (api) => api.upload("x".repeat(long))],
  ["a download", async (api) => (await api.download(long)).length],
  ["an upload in small items", (api) => api.count(smallItems())],
])("%s outlasts the heartbeats of either end on a slow link", async (_, run) => {
  await Promise.all(
    [
      [heartbeat, 60_000],
      [60_000, heartbeat],
    ].map(async ([near, far]) => {
      const link = await startLink((await serve("WebSocket", [files], { heartbeat: far })).address, rate);
      const api = client("files", dial("WebSocket", link.address, { heartbeat: near }));
      expect(await run(api)).toBe(long);
      expect([await api.echo(1), link.connections.length]).toEqual([1, 1]);
    }),
  );
});

test("a message at the size limit crosses a slow link both ways", async () => {
  const link = await startLink((await serve("WebSocket", [files], { heartbeat })).address, 2_500_000);
  const bytes = Buffer.alloc(4 * 2 ** 20 - 1000, "0123456789a");
  const echoed = await client("files", dial("WebSocket", link.address, { heartbeat })).echo(new Uint8Array(bytes));
  expect(bytes.equals(echoed)).toBe(true);
});

test("a long call from onConnect crosses a slow link", async () => {
  const { promise, resolve } = Promise.withResolvers();
  const onConnect = (connection) => resolve(client("files", connection).upload(new Uint8Array(long)));
  const link = await startLink((await serve("WebSocket", [], { heartbeat, onConnect })).address, rate);
  dial("WebSocket", link.address, { heartbeat, serve: new Dispatcher({ name: "page", services: [files] }) }).start();
  expect(await promise).toBe(long);
});

test("a link that falls silent in mid-message is given up", async () => {
  const link = await startLink((await serve("WebSocket", [files], { heartbeat })).address, rate);
  const download = client("files", dial("WebSocket", link.address, { heartbeat })).download(long * 4);
  await expect.poll(() => link.connections[0]?.sockets[0].bytesWritten, soon).toBeGreaterThan(50_000);
  link.connections[0].isSilent = true;
  await expect(download).rejects.toEqual(coded("unavailable", /heartbeats/, "outcome-unknown"));
});

test("over TChannel, a timeout does not cost the calls that a slow link is still carrying", async () => {
  const { address } = await serve("TChannel", [files]);
  const size = 700_000;
  await Promise.all(
    [(api) => api.upload(new Uint8Array(size)), async (api) => (await api.download(size)).length].map(async (run) => {
      const link = await startLink(address, 100_000);
      const api = client("files", dial("TChannel", link.address));
      const slow = run(api);
      await expect.poll(() => link.connections[0]?.sockets.some((end) => end.bytesWritten > 10_000), soon).toBe(true);
      await expect(api.echo(1, { timeout: 50 })).rejects.toEqual(coded("deadline-exceeded"));
      expect(await slow).toBe(size);
    }),
  );
});

const counter = entity(
  "counter",
  { state: () => ({ total: 0, filling: "" }) },
  {
    add(size: number, ctx) {
      ctx.state.filling = "x".repeat(size);
      return ++ctx.state.total;
    },
  },
);

/** How many states a watcher reads before the last of `changes`, counted from when that was made. */
async function staleStates(states, add: () => Promise<unknown>, changes: number): Promise<number> {
  await states.next();
  for (let n = 0; n < changes; n++) await add().then(() => new Promise(setImmediate));
  let stale = 0;
  for await (const { total } of states) {
    if (total === changes) break;
    stale++;
  }
  return stale;
}

test.each(["WebSocket", "gRPC"] as const)("%s: a watcher that does not read skips to the newest state", async (way) => {
  const { dispatcher, address } = await serve(way, [counter]);
  const remote = client("counter", dial(way, address));
  // Each state has arrived before the next is made, and together they are worth several windows of credit.
  const add = () => client("counter", dispatcher)("a").add(20_000);
  const roundTrip = () => add().then(() => remote("b").add(0));
  expect(await staleStates(remote("a").watch.stream(), roundTrip, 150)).toBeLessThanOrEqual(2);
});

test("states do not queue on a slow link", async () => {
  const { dispatcher, address } = await serve("WebSocket", [counter]);
  const link = await startLink(address, rate);
  const states = client("counter", dial("WebSocket", link.address))("a").watch.stream();
  const add = () => client("counter", dispatcher)("a").add(10_000);
  expect(await staleStates(states, add, 100)).toBeLessThanOrEqual(2);
});
