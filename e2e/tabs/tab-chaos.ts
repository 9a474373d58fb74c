import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { openProfile, servePages } from "../harness/browser.ts";
import { crash, freeze, openTab, type Tab } from "./tabs.ts";

const tabCount = 4;
const callsPerTab = 3;

/** Four tabs add to one counter on disk while its leader is closed, crashed or frozen. It throws if a promise is broken. */
export async function tabChaos({ increments, faults, seed }: { increments: number; faults: number; seed: number }) {
  const [pages, context] = await Promise.all([servePages("e2e/tabs"), openProfile()]);
  const live = new Set<Tab>();
  const inFlight = new Map<Tab, number>();
  const totals: number[] = [];
  const problems: string[] = [];
  const done = { closed: 0, crashed: 0, frozen: 0 };
  let isOver = false;

  async function addTab(): Promise<void> {
    const tab = await openTab(context, pages.url, { group: "chaos", heartbeat: 250 });
    inFlight.set(tab, 0);
    // A tab reports each answer before it may call again, so the calls that it has in flight are known here.
    await tab.exposeFunction("mayCall", (answer: unknown) => {
      if (typeof answer === "number") totals.push(answer);
      else if (answer) problems.push(`a call failed or did not apply once: ${JSON.stringify(answer)}`);
      inFlight.set(tab, inFlight.get(tab) - (answer ? 1 : 0) + (isOver ? 0 : 1));
      return !isOver;
    });
    await tab.evaluate((count) => {
      window.calling = Promise.all(
        Array.from({ length: count }, async (_, caller) => {
          for (let answer: unknown, calls = 1; await mayCall(answer); calls++) {
            const reply = await outcome(tally.add(`${tabs.id} ${caller}`));
            answer = reply.own === calls ? reply.total : { calls, reply };
          }
        }),
      );
    }, callsPerTab);
    live.add(tab);
  }
  async function until(what: string, condition: () => unknown): Promise<void> {
    for (const end = Date.now() + 120_000; !(await condition()); await sleep(10)) {
      if (Date.now() > end) throw new Error(`seed ${seed}: gave up waiting for ${what}`);
    }
  }
  const leaderAmong = async (candidates: Tab[]) => {
    const leads = await Promise.all(candidates.map((tab) => tab.evaluate(() => tabs.isLeader)));
    return candidates.find((_, index) => leads[index]);
  };

  try {
    for (let n = 0; n < tabCount; n++) await addTab();
    const pauses = fc.sample(fc.noBias(fc.nat(300)), { seed, numRuns: faults });
    for (const [round, pause] of pauses.entries()) {
      const due = Math.max(totals.length + 10, (increments * (round + 1)) / (faults + 1));
      await until("progress", () => totals.length >= due);
      await sleep(pause / 10);
      let leader: Tab;
      await until("a leader", async () => (leader = await leaderAmong([...live])));
      const fault = (["closed", "crashed", "frozen"] as const)[(round + seed) % 3];
      done[fault]++;
      if (fault === "frozen") {
        const thaw = await freeze(leader);
        await until("a takeover", () => leaderAmong([...live].filter((tab) => tab !== leader)));
        await sleep(pause);
        await thaw();
        continue;
      }
      live.delete(leader);
      if (fault === "crashed") await crash(leader);
      await leader.close();
      await addTab();
    }
    await until("the last increments", () => totals.length >= increments);
    isOver = true;
    await Promise.all([...live].map((tab) => tab.evaluate(() => calling)));

    const total = await [...live][0].evaluate(() => tally.total());
    const diedInFlight = [...inFlight].reduce((sum, [tab, count]) => sum + (live.has(tab) ? 0 : count), 0);
    if ([...live].some((tab) => inFlight.get(tab) !== 0)) problems.push("a surviving tab has a call with no answer");
    if (new Set(totals).size !== totals.length) problems.push("two replies carry the same total");
    if (total < totals.length || total > totals.length + diedInFlight)
      problems.push(`the total is ${total} for ${totals.length} answers and ${diedInFlight} calls lost in flight`);
    if (problems.length) throw new Error(`seed ${seed}: ${problems.slice(0, 5).join("; ")}`);
    return { acknowledged: totals.length, total, diedInFlight, ...done };
  } finally {
    await Promise.all([context.close(), pages.stop()]);
  }
}
