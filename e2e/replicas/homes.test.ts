import {
  client,
  collection,
  createDest,
  type Dest,
  DispatchError,
  Dispatcher,
  type EntityStore,
  entity,
  invoke,
  mount,
} from "isodispatch";
import { batchingFetchOutbound, fetchOutbound } from "isodispatch/fetch";
import { portInbound, portOutbound } from "isodispatch/port";
import { replica } from "isodispatch/replica";
import { sqliteStore } from "isodispatch/sqlite";
import { websocketOutbound } from "isodispatch/websocket";
import { Client } from "pg";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { unique } from "../behaviour/check.ts";
import { chromiumPath, installChromium, openProfile, servePages } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { runScript, serverOf } from "../harness/servers.ts";
import { installPostgres, type Postgres, postgresPath, query, startPostgres } from "../homes/postgres.ts";
import { scratch } from "../homes/sqlite.ts";
import { runStory, signed, visit } from "./homes-story.ts";
import { room, signedIn } from "./room.ts";

/** A process that keeps its URL through restarts. */
async function startHome(place: string) {
  const launch = (port: string) => serverOf(runScript("node", "e2e/replicas/homes-server.fixture.ts", [place, port]));
  let server = await launch("0");
  const { url } = server;
  const start = async () => void (server = await launch(new URL(url).port));
  return { url, dest: fetchOutbound({ url }), start, stop: (signal?: NodeJS.Signals) => server.stop(signal) };
}

type Home = Awaited<ReturnType<typeof startHome>>;

function inTurn(dests: Dest[]): Dest {
  let calls = 0;
  return createDest((ctx, message, kind) => invoke(dests[calls++ % dests.length], kind, ctx, message));
}

/** Streams go one way, and calls another. */
const split = (streams: Dest, calls: Dest): Dest =>
  createDest((ctx, message, kind) => invoke(kind === "stream" ? streams : calls, kind, ctx, message));

test("SQLite in a process that is killed, by fetch, batches, a WebSocket, a proxy and a port", async () => {
  const { path, remove } = scratch();
  const home = await startHome(path);
  const { port1, port2 } = new MessageChannel();
  const socket = websocketOutbound({ url: home.url.replace("http", "ws") });
  const proxy = new Dispatcher({ name: "proxy", services: [mount("room", home.dest)], inbounds: [portInbound(port1)] });
  const port = portOutbound(port2);
  await proxy.start();
  onTestFinished(async () => {
    await Promise.all([socket.stop(), port.stop(), proxy.stop(), home.stop()]);
    remove();
  });
  const ways = [home.dest, batchingFetchOutbound({ url: home.url }), socket, proxy, port];
  // All the stories share one kill.
  const [allWait, killed] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
  let [waiting, restarted] = [0, undefined as Promise<void> | undefined];
  void allWait.promise.then(() => home.stop()).then(killed.resolve);
  async function interrupt() {
    if (++waiting === ways.length) allWait.resolve();
    await killed.promise;
    return () => (restarted ??= home.start());
  }
  await Promise.all(ways.map((way) => runStory({ ways: [way, way, way], interrupt })));
});

test("a store with only load and commit, through a restart", async () => {
  const memory = sqliteStore(":memory:");
  const store: EntityStore = { load: memory.load, commit: memory.commit };
  const sign = entity(
    "sign",
    {
      state: () => ({ topic: "", banned: "" }),
      use: [signedIn],
      authorize: (ctx) => ctx.state.banned !== ctx.user,
      replicate: true,
    },
    {
      setTopic(topic: string, ctx) {
        if (topic === "spam") throw new DispatchError("failed-precondition", "no spam");
        ctx.state.topic += topic;
      },
      ban: (user: string, ctx) => void (ctx.state.banned = user),
    },
  );
  const newHome = () => new Dispatcher({ name: "home", services: [sign], store, drainTimeout: 100 });
  let home = newHome();
  const way = createDest((ctx, message, kind) => invoke(home, kind, ctx, message));
  const setTopic = (topic: string, ctx: { state: { topic: string } }) => void (ctx.state.topic += topic);
  const signs = replica<typeof sign, string>("sign", signed(way, "ada"), { predict: { setTopic } });
  onTestFinished(() => home.stop());
  onTestFinished(signs.close);
  const [live, root] = [signs("7"), client<typeof sign>("sign", signed(way, "root"))("7")];
  const topics = new Set<string | undefined>();
  live.subscribe(({ state }) => topics.add(state?.topic));
  const shows = (topic: string) =>
    expect.poll(() => live.snapshot).toMatchObject({ status: "live", state: { topic }, pending: [] });
  await shows("");
  await live.call.setTopic("a");
  await root.setTopic("b");
  await shows("ab");
  await expect(live.call.setTopic("spam")).rejects.toMatchObject({ code: "failed-precondition" });
  live.setPresence("ada");
  await home.stop();
  home = newHome();
  await root.setTopic("c");
  await shows("abc");
  await live.call.setTopic("d");
  await shows("abcd");
  expect([...topics]).toEqual([undefined, "", "a", "ab", "abspam", "abc", "abcd"]);
  expect(live.snapshot.present).toEqual([{ id: live.pageId, value: "ada" }]);
  await root.ban("ada");
  await expect.poll(() => live.snapshot).toMatchObject({ state: undefined, error: { code: "permission-denied" } });
});

test("presence is mended after lost notices, and another process's refusal reaches the caller", async () => {
  const listeners = new Set<(bytes: Uint8Array) => void>();
  let [losses, lost] = [false, 0];
  const store: EntityStore = {
    ...sqliteStore(":memory:"),
    joinTopic(_, listener) {
      listeners.add(listener);
      return {
        async send(bytes) {
          if (losses) lost++;
          else for (const other of listeners) if (other !== listener) other(bytes);
        },
        leave: () => void listeners.delete(listener),
      };
    },
  };
  const [one, two] = [1, 2].map(() => new Dispatcher({ name: "home", services: [room], store, drainTimeout: 100 }));
  let reader = "";
  const noting = createDest((ctx, message, kind) => {
    reader = JSON.parse(message.body.text()).json.reader;
    return invoke(one, kind, ctx, message);
  });
  const [ada, cy, bob] = [visit(noting, "ada", "7"), visit(one, "cy", "7"), visit(two, "bob", "7")];
  onTestFinished(async () => {
    for (const page of [ada, cy, bob]) page.close();
    await Promise.all([one.stop(), two.stop()]);
    expect(listeners.size).toBe(0);
  });
  ada.live.setPresence("ada");
  cy.live.setPresence("cy");
  await expect.poll(bob.present).toEqual(["ada", "cy"]);
  losses = true;
  ada.live.setPresence("moved");
  cy.close();
  await expect.poll(ada.present).toEqual(["moved"]);
  expect([lost > 0, bob.present()]).toEqual([true, ["ada", "cy"]]);
  losses = false;
  await expect.poll(bob.present).toEqual(["moved"]);

  const tell = client("room", signed(two, "ada"))("7")["isodispatch.presence"];
  const pages = [[ada.live.pageId, "a wrong secret", '{"json":"forged"}']];
  await expect(tell({ reader, pages })).rejects.toMatchObject({ code: "permission-denied" });
  await expect(tell({ reader: "nobody", pages })).rejects.toMatchObject({ code: "unavailable" });
  expect([ada.present(), bob.present()]).toEqual([["moved"], ["moved"]]);
});

test("a reader that authorize has yet to let in has no presence", async () => {
  const [asked, verdict] = [Promise.withResolvers<void>(), Promise.withResolvers<boolean>()];
  function authorize({ user }: { user: string }) {
    if (user === "ada") return true;
    asked.resolve();
    return verdict.promise;
  }
  const door = entity(
    "room",
    { state: () => ({}), collections: { messages: collection() }, use: [signedIn], authorize, replicate: true },
    {},
  );
  const home = new Dispatcher({ name: "home", services: [door] });
  const ada = visit(home, "ada", "7");
  onTestFinished(ada.close);
  await expect.poll(() => ada.live.snapshot.status).toBe("live");
  const eve = client("room", signed(home, "eve"))("7");
  const opening = eve["isodispatch.replica"].stream({ reader: "eve" }).next();
  await asked.promise;
  await eve["isodispatch.presence"]({ reader: "eve", pages: [["id", "secret", '{"json":"eve"}']] });
  ada.live.setPresence("ada");
  await new Promise((resolve) => setTimeout(resolve, 200));
  await expect.poll(ada.present).toEqual(["ada"]);
  verdict.resolve(false);
  await expect(opening).rejects.toMatchObject({ code: "permission-denied" });
});

test.skipIf(lacks(chromiumPath, "replicas of the leading tab", installChromium))(
  "the leading tab with IndexedDB, through two changes of leader",
  async () => {
    const [pages, profile] = await Promise.all([servePages("e2e/replicas"), openProfile()]);
    onTestFinished(() => profile.close().then(() => pages.stop()));
    async function open(version: string) {
      const page = await profile.newPage();
      await page.goto(`${pages.url}/homes-tab?version=${version}`);
      await page.waitForFunction("window.tabs?.leaderId");
      return page;
    }
    // The reader's lower version makes it the last to lead.
    const [first, second, reader] = [await open("2"), await open("2"), await open("1")];
    const leaders = [first, second];
    await reader.exposeFunction("endLeader", () => leaders.shift()?.close());
    for (const leader of [first, second]) {
      await leader.waitForFunction("tabs.isLeader");
      await reader.evaluate("runStory(endLeader)");
    }
    expect(await reader.evaluate("tabs.isLeader")).toBe(true);
  },
);

describe.skipIf(lacks(postgresPath, "replicas on PostgreSQL", installPostgres))("three processes on PostgreSQL", () => {
  let postgres: Postgres;
  let url: string;
  let homes: Home[];
  let dests: [Dest, Dest, Dest];
  beforeAll(async () => {
    postgres = await startPostgres();
    url = await postgres.database();
    homes = await Promise.all([url, url, url].map(startHome));
    dests = [homes[0].dest, homes[1].dest, homes[2].dest];
  });
  afterAll(() => Promise.all(homes.map((home) => home.stop())).then(() => postgres.stop()));

  function pageAt(dest: Dest, address: string, presence?: string) {
    const page = visit(dest, "ada", address);
    onTestFinished(page.close);
    if (presence) page.live.setPresence(presence);
    return { ...page, sees: (values: string[]) => expect.poll(page.present, { interval: 5 }).toEqual(values) };
  }

  /** Every notice of the topics' channel, decoded. */
  async function overhear() {
    const [{ query: listens }] = await query(
      url,
      "SELECT 'LISTEN isodispatch_' || left(encode(sha256('[\"public\"]'), 'hex'), 16) || '_topics' AS query",
    );
    const listener = new Client(url);
    const notices: string[] = [];
    listener.on("notification", ({ payload = "" }) => notices.push(atob(payload.split(" ")[4])));
    await listener.connect();
    onTestFinished(() => listener.end());
    await listener.query(listens);
    return notices;
  }

  test("nothing is sent without presence, and then few notices, with no secret in them", async () => {
    const [address, notices] = [unique(), await overhear()];
    const secrets = new Set<string>();
    const noting = createDest((ctx, message, kind) => {
      const { reader, pages = [] } = JSON.parse(message.body.text()).json;
      if (reader) for (const secret of [reader, ...pages.map((page: string[]) => page[1])]) secrets.add(secret);
      return invoke(kind === "stream" ? dests[0] : dests[2], kind, ctx, message);
    });
    const [ada, bob] = [pageAt(noting, address), pageAt(dests[1], address)];
    await ada.live.call.post("a");
    await expect.poll(bob.texts).toEqual(["a"]);
    expect(notices).toEqual([]);
    const start = performance.now();
    for (let n = 0; n <= 60; n++)
      await new Promise((done) => setTimeout(done, 5)).then(() => ada.live.setPresence(`${n}`));
    await bob.sees(["60"]);
    // A call and its answer, at most 20 times a second.
    expect(notices.length).toBeGreaterThan(1);
    expect(notices.length).toBeLessThan((performance.now() - start) / 25 + 5);
    expect([secrets.size, [...secrets, address].filter((secret) => notices.join().includes(secret))]).toEqual([2, []]);
  });

  test("a first reader learns who is there, however large their presence", async () => {
    const address = unique();
    const values = ["a", "b", "c", "d"].map((name) => name + '😀"\0é'.repeat(250));
    const pages = values.map((value, n) => pageAt(split(dests[0], dests[n % 2]), address, value));
    await pages[0].sees(values);
    await pageAt(dests[1], address).sees(values);
    // A process that has only just started has heard none of it.
    const late = await startHome(url);
    onTestFinished(() => late.stop());
    await pageAt(late.dest, address).sees(values);
  });

  test("a page whose stream moves between processes keeps its presence", async () => {
    const address = unique();
    await client("room", signed(dests[0], "root"))(address).fill({ count: 10 });
    const [ada, bob] = [pageAt(split(inTurn(dests), inTurn(dests)), address, "3"), pageAt(dests[1], address)];
    for (let rows = 4; rows < 10; rows++) {
      ada.live.extend("messages", 1);
      ada.live.setPresence(`${rows}`);
      await expect.poll(() => ada.texts().length, { interval: 5 }).toBe(rows);
      await bob.sees([`${rows}`]);
    }
    const shown = bob.shown.map(({ present }) => present.length).join("");
    expect(shown).toMatch(/^0+1+$/);
  });

  test("streams on two, calls on the others, and a crash of PostgreSQL", () =>
    runStory({
      ways: [split(dests[0], inTurn([dests[1], dests[2]])), split(dests[1], inTurn(dests)), dests[2]],
      interrupt: () => postgres.crash().then(() => postgres.start),
    }));

  test("a process takes its pages away when it stops, and within seconds when it is killed", async () => {
    const address = unique();
    const [watcher] = dests.map((dest, n) => pageAt(dest, address, `on ${n}`));
    await watcher.sees(["on 0", "on 1", "on 2"]);
    const start = performance.now();
    await Promise.all([homes[1].stop("SIGTERM"), homes[2].stop("SIGKILL")]);
    await watcher.sees(["on 0", "on 2"]);
    await watcher.sees(["on 0"]);
    expect(performance.now() - start).toBeLessThan(10_000);
  });
});
