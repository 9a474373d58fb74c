import type { BrowserContext, Page } from "playwright-core";

export type Tab = Page & { id: string };

export async function openTab(
  context: BrowserContext,
  url: string,
  query: Record<string, string | number>,
): Promise<Tab> {
  const page = await context.newPage();
  await page.goto(`${url}/tab-page?${new URLSearchParams(query as Record<string, string>)}`);
  await page.waitForFunction(() => window.tabs?.leaderId, undefined, { polling: 20 });
  return Object.assign(page, { id: await page.evaluate(() => tabs.id) });
}

/** Stops a tab's JavaScript wherever it is. It keeps its locks. Call the result to let it go on. */
export async function freeze(page: Page): Promise<() => Promise<void>> {
  const devtools = await page.context().newCDPSession(page);
  await devtools.send("Debugger.enable");
  const paused = new Promise((resolve) => devtools.once("Debugger.paused", resolve));
  await devtools.send("Debugger.pause");
  await paused;
  return async () => {
    await devtools.send("Debugger.resume");
    await devtools.detach();
  };
}

export async function crash(page: Page): Promise<void> {
  const devtools = await page.context().newCDPSession(page);
  const crashed = page.waitForEvent("crash");
  // A crashed page never answers.
  devtools.send("Page.crash").catch(() => {});
  await crashed;
}

/** Passes new addresses through a tab's IndexedDB home, and gives its heap after each tenth of them. */
export async function heapOverAddresses(context: BrowserContext, url: string, count: number): Promise<number[]> {
  const tab = await openTab(context, url, { group: "addresses" });
  const devtools = await context.newCDPSession(tab);
  const heaps: number[] = [];
  for (let done = 0; done < count; done += count / 10) {
    await tab.evaluate(
      async ([next, end]) => {
        await Promise.all(
          Array.from({ length: 20 }, async () => {
            for (let n = next++; n < end; n = next++)
              if ((await counters(`address ${n}`).add(n)) !== n) throw new Error(`address ${n} was not new`);
          }),
        );
      },
      [done, done + count / 10],
    );
    await devtools.send("HeapProfiler.collectGarbage");
    heaps.push((await devtools.send("Runtime.getHeapUsage")).usedSize);
  }
  if ((await tab.evaluate(() => counters("address 7").read())).total !== 7)
    throw new Error("an evicted address lost its state");
  return heaps;
}
