import { setTimeout as sleep } from "node:timers/promises";
import { launchChromium, servePages } from "../harness/browser.ts";
import { compare } from "./measure.ts";

export default async function tabs(): Promise<void> {
  const [browser, pages] = await Promise.all([launchChromium(), servePages("e2e/bench/pages")]);
  const context = await browser.newContext();
  const open = async () => {
    const page = await context.newPage();
    await page.goto(`${pages.url}/tab-contenders`);
    return page;
  };

  async function calls(name: string) {
    const [server, caller] = [await open(), await open()];
    for (const page of [server, caller])
      await page.evaluate((name) => {
        window.echo = callers[name]();
      }, name);
    await caller.evaluate(() => callsPerSecond(echo, 100, 2000));
    return () => caller.evaluate(() => callsPerSecond(echo, 100, 300));
  }

  let round = 0;
  const handover = (name: string, runBeforeUnload: boolean) => async () => {
    const [leader, heir] = [await open(), await open()];
    const args = [name, `round ${++round}`];
    await leader.evaluate(async ([name, group]) => void (await electors[name](group)), args);
    await heir.evaluate(([name, group]) => {
      window.ledAt = electors[name](group).then(() => performance.timeOrigin + performance.now());
    }, args);
    await sleep(200);
    const closedAt = await heir.evaluate(() => performance.timeOrigin + performance.now());
    await leader.close({ runBeforeUnload });
    const ledAt = await heir.evaluate(() => window.ledAt);
    await heir.close();
    return ledAt - closedAt;
  };

  try {
    await compare("Between two tabs, 100 in flight", "calls/s", {
      "raw BroadcastChannel": await calls("raw BroadcastChannel"),
      isodispatch: await calls("isodispatch"),
    });
    for (const runBeforeUnload of [false, true]) {
      const names = ["broadcast-channel", "a lock freed on pagehide", "isodispatch"];
      const title = `From closing the leader ${runBeforeUnload ? "with" : "without"} beforeunload to its successor (less is better)`;
      await compare(title, "ms", Object.fromEntries(names.map((name) => [name, handover(name, runBeforeUnload)])));
    }
  } finally {
    await Promise.all([browser.close(), pages.stop()]);
  }
}
