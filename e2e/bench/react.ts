import { launchChromium, servePages } from "../harness/browser.ts";

export default async function react(): Promise<void> {
  const [browser, pages] = await Promise.all([launchChromium(), servePages("e2e/react")]);
  try {
    const page = await browser.newPage();
    await page.goto(`${pages.url}/react-page`);
    for (const source of ["state", "window", "a hook in each row"]) {
      console.log(`\nRows that render, in a React list of 1,000 (${source})`);
      const counts: Record<string, number> = await page.evaluate((source) => scenes.rows(source), source);
      for (const [change, count] of Object.entries(counts))
        console.log(`  ${change.padEnd(34)} ${String(count).padStart(4)}`);
    }
  } finally {
    await Promise.all([browser.close(), pages.stop()]);
  }
}
