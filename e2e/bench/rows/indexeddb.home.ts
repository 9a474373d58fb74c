// The leading tab in Chromium, on a profile on disk.
import { openProfile, servePages } from "../../harness/browser.ts";
import type { RowsHome } from "../rows.ts";

export default {
  rows: 100_000,
  async open() {
    const [profile, pages] = await Promise.all([openProfile(), servePages("e2e/bench/pages")]);
    const page = await profile.newPage();
    await page.goto(`${pages.url}/rows`);
    await page.waitForFunction(() => window.run);
    const devtools = await profile.newCDPSession(page);
    return {
      run: (step, rows) => page.evaluate(([step, rows]) => run(step, rows), [step, rows]),
      async memory() {
        await devtools.send("HeapProfiler.collectGarbage");
        const { usedSize, backingStorageSize } = await devtools.send("Runtime.getHeapUsage");
        return { "the page's live heap and buffers": usedSize + backingStorageSize };
      },
      close: () => Promise.all([profile.close(), pages.stop()]),
    };
  },
} satisfies RowsHome;
