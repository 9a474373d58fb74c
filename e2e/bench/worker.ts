import { launchChromium, servePages } from "../harness/browser.ts";
import { compare } from "./measure.ts";

export default async function worker(): Promise<void> {
  const [browser, pages] = await Promise.all([launchChromium(), servePages("e2e/bench/pages")]);
  try {
    for (const inFlight of [100, 1]) {
      const contenders = {};
      for (const name of ["raw postMessage", "isodispatch", "birpc", "Comlink"]) {
        const page = await browser.newPage();
        await page.goto(`${pages.url}/worker-contenders`);
        await page.evaluate((name) => void Object.assign(window, { echo: connect(name) }), name);
        const run = (ms: number) => page.evaluate(([count, ms]) => callsPerSecond(echo, count, ms), [inFlight, ms]);
        await run(2000);
        contenders[name] = () => run(200);
      }
      await compare(`From a page to its Worker in Chromium, ${inFlight} in flight`, "calls/s", contenders);
    }
  } finally {
    await Promise.all([browser.close(), pages.stop()]);
  }
}
