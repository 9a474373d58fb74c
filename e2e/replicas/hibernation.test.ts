// Durable Objects on workerd, with replicas on their sockets and every setting at its default.
import { client } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { replica } from "isodispatch/replica";
import { websocketOutbound } from "isodispatch/websocket";
import { afterAll, beforeAll, test } from "vitest";
import { tick } from "../../src/test-support.ts";
import { startWithClasses } from "../cloudflare/durable-objects.ts";
import { startRelay } from "../harness/relay.ts";
import type { Server } from "../harness/servers.ts";
import { edits, type room } from "./room.ts";

/** One heartbeat and the runtime's ten idle seconds, with two of each page's pings in that time. */
const untilAsleep = 24_000;
let home: Server;
const stops: (() => unknown)[] = [];
beforeAll(async () => {
  const worker = { bindings: { PAGES: "http://localhost" } };
  home = await startWithClasses("e2e/replicas/rooms-worker.fixture.ts", { ROOMS: "Rooms" }, worker);
});
afterAll(async () => {
  for (const stop of stops) await stop();
  await home.stop();
});

const direct = (address: string) =>
  client<typeof room>("room", fetchOutbound({ url: `${home.url}/rpc`, headers: { user: "root" } }))(address);
const instancesOf = async (address: string) => (await fetch(`${home.url}/instances/${address}`)).json();

function join(address: string, user: string, url = home.url) {
  const socket = websocketOutbound({ url: `${url}/rooms/${address}`, headers: { user } });
  const rooms = replica<typeof room, string>("room", socket, { predict: edits, context: { user } });
  const live = rooms(address, { messages: { last: 10 } });
  const shown: (typeof live.snapshot)[] = [];
  live.setPresence(user);
  live.subscribe((snapshot) => shown.push(snapshot));
  stops.push(rooms.close, () => socket.stop());
  const present = () => live.snapshot.present.map(({ value }) => value).sort();
  return { live, shown, present, leave: () => socket.stop() };
}

test.concurrent("an object sleeps with 100 replicas, and the next change reaches them all", async ({ expect }) => {
  const relay = await startRelay(home.url);
  stops.push(relay.stop);
  await direct("many").post("before");
  const pages = Array.from({ length: 100 }, (_, n) => join("many", `user ${n}`, relay.url));
  await expect.poll(() => pages.filter(({ present }) => present().length === 100).length).toBe(100);
  const sockets = [...relay.sockets];
  for (const { shown } of pages) shown.length = 0;
  await tick(untilAsleep);
  expect(await instancesOf("many")).toBe(1);

  await pages[0].live.call.post("after");
  expect(await instancesOf("many")).toBe(2);
  await expect.poll(() => pages.filter(({ live }) => live.snapshot.state?.total === 2).length).toBe(100);
  await tick(3000);
  pages[1].live.setPresence("moved");
  await expect.poll(() => pages.filter(({ present }) => present().includes("moved")).length).toBe(100);
  const wasWhole = ({ status, present, state, collections }) =>
    status === "live" && present.length === 100 && state.total === collections.messages.length;
  expect(pages.flatMap(({ shown }) => shown.filter((snapshot) => !wasWhole(snapshot)))).toEqual([]);
  expect([...relay.sockets]).toEqual(sockets);
});

test.concurrent("guards and authorize hold for the change that wakes it", async ({ expect }) => {
  const [ada, banned, expired] = ["ada", "banned", "expired"].map((user) => join("guarded", user));
  await expect.poll(() => ada.present()).toHaveLength(3);
  await tick(untilAsleep);
  await fetch(`${home.url}/sign-out/expired`, { method: "POST" });
  await direct("guarded").ban("banned");
  await direct("guarded").setTopic("secret");
  expect(await instancesOf("guarded")).toBe(2);
  await expect.poll(() => [ada.live.snapshot.state?.topic, ada.present()]).toEqual(["secret", ["ada"]]);
  await expect
    .poll(() => banned.live.snapshot)
    .toMatchObject({ error: { code: "permission-denied" }, state: undefined });
  await expect.poll(() => expired.live.snapshot.error?.code).toBe("unauthenticated");
  expect([...banned.shown, ...expired.shown].filter(({ state }) => state?.topic || state?.banned.size)).toEqual([]);
});

test.concurrent("a page that leaves while it sleeps is seen to go", async ({ expect }) => {
  const [ada, bob] = ["ada", "bob"].map((user) => join("left", user));
  await expect.poll(() => ada.present()).toHaveLength(2);
  await tick(untilAsleep);
  await bob.leave();
  await expect.poll(() => ada.present()).toEqual(["ada"]);
  expect(await instancesOf("left")).toBe(2);
});

test.concurrent("a busy object finds a page that has gone silent", { timeout: 90_000 }, async ({ expect }) => {
  const relay = await startRelay(home.url);
  stops.push(relay.stop);
  const ada = join("busy", "ada");
  join("busy", "bob", relay.url);
  await expect.poll(() => ada.present()).toHaveLength(2);
  relay.goSilent();
  const busy = () => ada.live.call.keep(Date.now()).then(ada.present);
  await expect.poll(busy, { interval: 1000, timeout: 60_000 }).toEqual(["ada"]);
  expect(await instancesOf("busy")).toBe(1);
});
