import { join } from "node:path";
import type { Page } from "playwright-core";
import { afterAll, afterEach, beforeAll } from "vitest";
import { openProfile, servePages } from "../harness/browser.ts";
import type { Side } from "./sides.ts";

/** For a suite: one origin in a Chromium profile on disk. Gives the way to open a page there, until the test ends. */
export function useOrigin(): (side: Side, script?: string) => Promise<Page> {
  let profile: Awaited<ReturnType<typeof openProfile>>;
  let server: Awaited<ReturnType<typeof servePages>>;
  const pages: Page[] = [];
  beforeAll(async () => {
    [profile, server] = await Promise.all([openProfile(), servePages()]);
  });
  afterEach(() => Promise.all(pages.splice(0).map((page) => page.close())));
  afterAll(() => Promise.all([profile.close(), server.stop()]));

  return async (side, script = join(import.meta.dirname, "tab.fixture.ts")) => {
    const page = await profile.newPage();
    pages.push(page);
    await page.goto(`${server.url}/blank`);
    await page.evaluate(
      async (code) => {
        const url = URL.createObjectURL(new Blob([code], { type: "text/javascript" }));
        // The test runner would rewrite an import() that it could see.
        await new Function("url", "return import(url)")(url);
      },
      await side.bundle(script),
    );
    return page;
  };
}
