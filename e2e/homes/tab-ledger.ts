import { setTimeout as sleep } from "node:timers/promises";
import type { BrowserContext, Page } from "playwright-core";
import { crash, freeze } from "../tabs/tabs.ts";
import type { LedgerOptions, LedgerReport } from "./ledger.ts";

/** Opens tab.fixture.ts, and waits until it knows a leader. */
export async function openHomeTab(profile: BrowserContext, url: string, query: Record<string, string>): Promise<Page> {
  const page = await profile.newPage();
  await page.goto(`${url}/tab?${new URLSearchParams(query)}`);
  await page.waitForFunction(() => window.tabs?.leaderId, undefined, { polling: 20 });
  return page;
}

async function leaderAmong(pages: Page[]): Promise<Page> {
  for (const end = Date.now() + 60_000; Date.now() < end; await sleep(20)) {
    const leads = await Promise.all(pages.map((page) => page.evaluate(() => tabs.isLeader)));
    if (leads.includes(true)) return pages[leads.indexOf(true)];
  }
  throw new Error("no tab came to lead");
}

/** Runs the ledger from one tab, while the leader among two others is crashed, closed and frozen in turn. */
export async function ledgerAcrossTabs(
  profile: BrowserContext,
  url: string,
  size: Omit<LedgerOptions, "dest" | "kill">,
): Promise<LedgerReport & Record<"crashed" | "closed" | "frozen", number>> {
  // The caller's lower version keeps it a follower.
  const open = (version: string) => openHomeTab(profile, url, { group: "ledger", heartbeat: "400", version });
  let homes = [await open("2"), await open("2")];
  const caller = await open("1");
  const faults = { crashed: 0, closed: 0, frozen: 0 };
  let round = 0;
  await caller.exposeFunction("kill", async () => {
    const leader = await leaderAmong(homes);
    const others = homes.filter((page) => page !== leader);
    const fault = Object.keys(faults)[round++ % 3];
    faults[fault]++;
    if (fault === "frozen") {
      const thaw = await freeze(leader);
      await leaderAmong(others);
      return thaw();
    }
    if (fault === "crashed") await crash(leader);
    await leader.close();
    homes = [...others, await open("2")];
  });
  const report = await caller.evaluate((size) => runLedger({ ...size, dest: tabs.leader, kill }), size);
  return { ...report, ...faults };
}
