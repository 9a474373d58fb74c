// The tabs of several devices, and a page with no storage, edit one address. Two servers may share its database. In some
// runs a new version of the app, and of the entity, comes out midway.
import { isDeepStrictEqual } from "node:util";
import { Browser } from "../browser.ts";
import { databaseOf, journalOf, predictions } from "../journal.ts";
import { webSocketOf } from "../network.ts";
import { calmTime, type Stage } from "../stage.ts";
import { Witness } from "../witness.ts";

/** Short, so that many seeds can be run. */
const stormTime = 8000;

export async function replicas(stage: Stage): Promise<void> {
  const { world } = stage;
  const { random } = world;
  const witness = new Witness(world);
  const { host: auditor, sdk: auditorSdk } = stage.boot("auditor");
  const storeOf = databaseOf(auditorSdk);
  const isSignedOut = stage.spells("expired sign-in", [true]);
  let [appVersion, entityVersion] = [1, 1];

  const serverCount = random.pick([1, 1, 2]);
  const servers = stage.keep(serverCount, () => {
    const { host, sdk } = stage.boot("server");
    const services = [journalOf(host, sdk, entityVersion, isSignedOut)];
    const store = { ...storeOf(host), ...(serverCount === 1 && { joinTopic: undefined }) };
    const serve = new sdk.Dispatcher({ name: "server", services, store });
    const accept = (channel) => sdk.connect(channel, { transport: "websocket", serve, passive: true, heartbeat: 3000 });
    return { host, accept, fetch: undefined };
  });

  function openPage(browser: Browser | undefined) {
    const { host, sdk } = stage.boot(browser ? "tab" : "page", (host) => ({
      ...browser?.globalsOf(host),
      WebSocket: webSocketOf(host, () => random.pick(servers)),
    }));
    const journals = sdk.replica("journal", sdk.websocketOutbound({ url: "ws://server.invalid", heartbeat: 3000 }), {
      predict: predictions,
      storage: browser && sdk.replicaStorage("user", { version: String(appVersion) }),
    });
    const size = 1 + random.below(4);
    const live = journals("a", { rows: { last: size } });
    const listener = witness.watch(host, () => browser !== undefined && appVersion > 1);
    live.setPresence(host.name);
    return { host, browser, journals, live, listener, size, presence: host.name, stop: live.subscribe(listener) };
  }
  const devices = random.pick([[2], [3], [2, 1], [2, 2]]).flatMap((tabs) => {
    const browser = new Browser(world);
    browser.disk.onStored = (body) => witness.stored(body);
    return Array(tabs).fill(browser);
  });
  if (devices.length < 4 || random.chance(0.3)) devices.push(undefined);
  const pages = stage.keep(devices.length, (slot) => openPage(devices[slot]), true);
  const living = () => pages.filter(({ host }) => host.isAlive);
  type Page = (typeof pages)[0];

  function edit({ host, live }: Page): void {
    const erased = random.chance(0.2) ? random.pick<{ key: string }>(live.snapshot.collections.rows) : undefined;
    const key = erased?.key ?? String(10_000 + Math.max(0, world.now - random.scaled(3000)));
    const method = random.pick(["write", "write", "write", "writeLater", "writeUnforeseen"]);
    witness.make(host, { key, erases: erased !== undefined, isSpam: world.strikes("spam", 0.3) }, live.call[method]);
  }
  const habits: ((page: Page) => void)[] = [
    (page) => page.live.setPresence((page.presence = `${page.host.name} at ${world.now}`)),
    (page) => page.live.dismiss(),
    (page) => {
      page.size += 2;
      page.live.extend("rows", 2);
    },
    (page) => {
      page.stop?.();
      page.stop = page.stop ? undefined : page.live.subscribe(page.listener);
    },
  ];
  stage.often(800, pages, (page) => {
    for (let burst = random.scaled(4); burst >= 0; burst--) edit(page);
  });
  stage.often(1200, pages, (page) => random.pick(habits)(page));
  stage.often(random.pick([1000, 4000]), pages, ({ host, browser }) => {
    if (browser) browser.disturb(host);
    else if (random.chance(0.5)) host.freeze(random.scaled(9000));
    else host.crash();
  });
  stage.crashOrFreeze(servers);
  world.after(random.below(stormTime), () => {
    if (!world.strikes("new version", 1)) return;
    appVersion++;
    if (random.chance(0.5)) return;
    entityVersion++;
    for (const { host } of servers) if (host.isAlive) host.crash();
  });

  /** What still keeps the pages from being equal to their home. */
  function differences(home): string[] {
    const byId = (a, b) => (a.id < b.id ? -1 : 1);
    const everyone = living().map(({ live, presence }) => ({ id: live.pageId, value: presence }));
    return living().flatMap(({ host, live: { snapshot }, size }) => {
      const parts = {
        status: [snapshot.status, "live"],
        state: [snapshot.state, home.state],
        window: [snapshot.collections.rows, home.rows.slice(-size)],
        // It may stay true when the last older row is deleted.
        hasOlder: [snapshot.hasOlder.rows || home.rows.length <= size, true],
        pending: [snapshot.pending, []],
        presence: [snapshot.present.toSorted(byId), everyone.toSorted(byId)],
      };
      return Object.entries(parts)
        .filter(([, [shown, right]]) => !isDeepStrictEqual(shown, right))
        .map(
          ([part, pair]) => `${host.name} ends with the ${part} ${pair.map((p) => JSON.stringify(p)).join(", not ")}`,
        );
    });
  }
  async function settle() {
    for (const end = world.now + calmTime; ; ) {
      await world.pass(1000);
      // A device whose tabs have all closed still has their edits.
      for (const browser of stage.isRefilling ? [] : new Set(devices))
        if (browser && !living().some((page) => page.browser === browser)) pages.push(openPage(browser));
      const isStill = pages.every(({ host }) => !host.isFrozen) && witness.isAnswered && !stage.isRefilling;
      if (!isStill && world.now < end) continue;
      for (const page of living()) page.stop ??= page.live.subscribe(page.listener);
      const home = await audited("a").read();
      const left = differences(home);
      if ((left.length || witness.owed(home.state.names).length) && world.now < end) continue;
      for (const problem of left) world.check(false, problem);
      return home;
    }
  }

  await world.pass(stormTime);
  world.isHealed = true;
  const services = [journalOf(auditor, auditorSdk, entityVersion, () => false)];
  const audit = new auditorSdk.Dispatcher({
    name: "audit",
    services,
    store: { ...storeOf(auditor), joinTopic: undefined },
  });
  const audited = auditorSdk.client("journal", audit);
  await settle();
  edit(random.pick(living()));
  witness.checkHome(await settle());
  for (const { journals } of living()) journals.close();
  await stage.checkIdle();
}
