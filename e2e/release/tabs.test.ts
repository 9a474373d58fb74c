// A tab that has not reloaded since the release, beside one with today's package.
import { DispatchError, Dispatcher, service } from "isodispatch";
import { httpInbound } from "isodispatch/server";
import type { Page } from "playwright-core";
import { describe, expect, onTestFinished, test } from "vitest";
import { unique } from "../behaviour/check.ts";
import { chromiumPath, installChromium } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { freeze } from "../tabs/tabs.ts";
import { useOrigin } from "./origin.ts";
import { bothWays, describeReleases } from "./sides.ts";

const lacksChromium = lacks(chromiumPath, "old and new tabs together", installChromium);
const poll = (page: Page, expression: string) => expect.poll(() => page.evaluate(expression), { timeout: 30_000 });

async function serve(procedures, onConnect?) {
  const inbound = httpInbound({ port: 0, cors: { origins: ["*"] }, websocket: { origins: ["*"], onConnect } });
  await inbound.start(new Dispatcher({ name: "server", services: [service("api", procedures)] }));
  onTestFinished(() => inbound.stop());
  return inbound.url;
}

describeReleases("old and new tabs", (sides) => {
  describe.skipIf(lacksChromium).each(bothWays)("the %s tab is first, the %s one second", (...ages) => {
    const open = useOrigin();

    /** By default the heartbeat is so slow that no stall of the machine can change the leader. */
    async function pair(options: object[] = [{ heartbeat: 20_000 }, { heartbeat: 20_000 }]) {
      const group = unique();
      const tabs = [];
      for (const [at, age] of ages.entries()) {
        const page = await open(sides[age]);
        const id = await page.evaluate(([group, options]) => joinGroup(group, options), [group, options[at]]);
        tabs.push(Object.assign(page, { id }));
        await poll(page, "tabs.leaderId").toBe(tabs[0].id);
      }
      return tabs as (Page & { id: string })[];
    }

    test("they find and call each other, and only the first leads", async () => {
      const [first, second] = await pair();
      const ids = [first.id, second.id].sort();
      for (const [tab, other] of [
        [first, second],
        [second, first],
      ]) {
        await poll(tab, "tabs.list().then((list) => list.map(({ id }) => id).sort())").toEqual(ids);
        expect(await tab.evaluate("tabs.isLeader")).toBe(tab === first);
        expect(await tab.evaluate("client('tab', tabs.leader).who()")).toBe(first.id);
        expect(await tab.evaluate((id) => client("tab", tabs.tab(id)).who(), other.id)).toBe(other.id);
        expect((await tab.evaluate("Array.fromAsync(client('tab', tabs.all).who.stream())")).sort()).toEqual(ids);
      }
      await second.close();
      await poll(first, "events").toMatchObject(["join", "leave"].map((type) => ({ type, id: second.id })));
    });

    test("each hears of the other's version", async () => {
      const [first, second] = await pair([{ version: "2" }, { version: "1" }]);
      await poll(first, "events").toContainEqual({ type: "version", id: second.id, version: "1" });
      await poll(second, "events").toContainEqual({ type: "version", id: first.id, version: "2" });
    });

    test("a handover keeps the state, the ids of calls and a watch", async () => {
      const [first, second] = await pair();
      await second.evaluate(() => {
        void (async () => {
          for await (const { total } of counters("a").watch.stream(undefined, { resume: true })) window.watched = total;
        })();
      });
      expect(await first.evaluate("counters('a').add(1, { id: 'one' })")).toBe(1);
      expect(await second.evaluate("counters('a').add(10, { id: 'ten' })")).toBe(11);
      await poll(second, "window.watched").toBe(11);
      await first.close();
      expect(await second.evaluate("counters('a').add(1, { id: 'one' })")).toBe(1);
      expect(await second.evaluate("counters('a').add(10, { id: 'ten' })")).toBe(11);
      expect(await second.evaluate("counters('a').add(100)")).toBe(111);
      expect(await second.evaluate("tabs.isLeader")).toBe(true);
      await poll(second, "window.watched").toBe(111);
    });

    test("a stuck leader is replaced, and follows when it wakes", async () => {
      const [first, second] = await pair([{}, {}]);
      expect(await second.evaluate("counters('a').add(1)")).toBe(1);
      const wake = await freeze(first);
      await poll(second, "tabs.isLeader").toBe(true);
      expect(await second.evaluate("counters('a').add(1)")).toBe(2);
      await wake();
      await poll(first, "tabs.leaderId").toBe(second.id);
      expect(await first.evaluate("counters('a').add(1)")).toBe(3);
    });

    test("they share one socket, which moves with the leader", async () => {
      let sockets = 0;
      const procedures = {
        echo: (value) => value,
        async *count(to: number) {
          for (let n = 1; n <= to; n++) yield n;
        },
        fail() {
          throw new DispatchError("aborted", "no, é", { reason: "sold-out" });
        },
      };
      const url = await serve(procedures, () => void sockets++);
      const [first, second] = await pair();
      for (const tab of [first, second]) await tab.evaluate((url) => share(url), url.replace("http", "ws"));
      for (const tab of [first, second]) {
        expect(await tab.evaluate("api.echo(noise(300_000)).then((bytes) => isNoise(bytes, 300_000))")).toBe(true);
        expect(await tab.evaluate("Array.fromAsync(api.count.stream(3))")).toEqual([1, 2, 3]);
        expect(await tab.evaluate("api.fail().catch((e) => [e.code, e.reason])")).toEqual(["aborted", "sold-out"]);
      }
      expect(sockets).toBe(1);
      await first.close();
      await poll(second, "tabs.isLeader").toBe(true);
      expect([await second.evaluate("api.echo(1)"), sockets]).toEqual([1, 2]);
    });

    test("one at a time holds a mutex", async () => {
      const [first, second] = await pair();
      await first.evaluate("tabs.mutex('token').lock().then((lock) => { window.lock = lock; })");
      await second.evaluate("void tabs.mutex('token').lock().then(() => { window.holds = true; })");
      const waiters = "navigator.locks.query().then(({ pending }) => pending.filter(({ name }) => /token/.test(name)))";
      await poll(second, waiters).toHaveLength(1);
      expect(await second.evaluate("window.holds")).toBeUndefined();
      await first.evaluate("lock.release()");
      await poll(second, "window.holds").toBe(true);
    });

    test("both use one store at once, and lose no update", async () => {
      const tabs = await pair();
      const addTen = async () => {
        for (let done = 0; done < 10; )
          await ownCounters("a")
            .add(1)
            .then(
              () => done++,
              (error) => (error.code === "aborted" ? undefined : Promise.reject(error)),
            );
      };
      await Promise.all(tabs.map((tab) => tab.evaluate(addTen)));
      for (const tab of tabs) expect(await tab.evaluate("ownCounters('a').read()")).toMatchObject({ total: 20 });
    });

    test("both use one outbox, and each message arrives once and in order", async () => {
      const taken = [];
      let isMended = false;
      const gate = Promise.withResolvers<void>();
      const url = await serve({
        async take(value) {
          if (value === "dead" && !isMended) throw new DispatchError("invalid-argument", "never");
          taken.push(value);
          await gate.promise;
        },
      });
      onTestFinished(() => gate.resolve());
      const name = unique();
      const [first, second] = [await open(sides[ages[0]]), await open(sides[ages[1]])];
      for (const tab of [first, second]) await tab.evaluate(([name, url]) => openOutbox(name, url), [name, url]);

      // The first tab is held in the delivery of 0 while both send more. A second courier would deliver it again.
      await first.evaluate("queued.take.send('dead').then(() => queued.take.send(0))");
      await expect.poll(() => taken).toEqual([0]);
      for (let n = 1; n < 7; n++) await (n % 2 ? second : first).evaluate((n) => queued.take.send(n), n);
      for (const tab of [first, second]) await poll(tab, "box.status()").toMatchObject({ waiting: 7, dead: 1 });
      gate.resolve();
      for (const tab of [first, second]) await poll(tab, "box.status()").toMatchObject({ waiting: 0, dead: 1 });
      expect(taken).toEqual([0, 1, 2, 3, 4, 5, 6]);

      expect(await second.evaluate("box.deadLetters()")).toMatchObject([
        { call: { service: "api", procedure: "take" }, attempts: 1, error: { code: "invalid-argument" } },
      ]);
      isMended = true;
      expect(await second.evaluate("box.replay()")).toBe(1);
      await expect.poll(() => taken.slice(7)).toEqual(["dead"]);
      await poll(first, "box.status()").toMatchObject({ waiting: 0, dead: 0 });
    });

    test("the second delivers what the first left in the outbox", async () => {
      const name = unique();
      const first = await open(sides[ages[0]]);
      await first.route(/offline/, (route) => route.abort());
      await first.evaluate((name) => openOutbox(name, "/offline"), name);
      for (const n of [1, 2, 3]) await first.evaluate((n) => queued.take.send(n), n);
      await poll(first, "box.status()").toMatchObject({ state: "disconnected", waiting: 3 });
      await first.close();
      const second = await open(sides[ages[1]]);
      await second.evaluate((name) => openOutbox(name) ?? queued.take.send(4), name);
      await poll(second, "taken").toEqual([1, 2, 3, 4]);
    });
  });
});
