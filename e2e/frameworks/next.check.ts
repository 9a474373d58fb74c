// The Next recipe of docs/frameworks.md, as a production build.
import { globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { chromiumPath, installChromium } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { Application } from "./application.ts";
import { hydrated, photograph, shows, submit, visitor } from "./visitor.ts";

describe.skipIf(lacks(chromiumPath, "the Next application", installChromium))("Next", () => {
  let app: Application;

  beforeAll(async () => {
    app = new Application();
    await app.setUp("next");
    await app.tool("next", "build");
  });
  afterAll(() => app.remove());

  const start = () => app.serve("next", "start", "--hostname", "127.0.0.1", "--port", "0");

  async function signedIn(url: string, name: string) {
    const user = await visitor(url);
    const page = await user.openTab();
    await submit(page, "Name", name);
    await shows(page, "h1", `Hello, ${name}`);
    const html = async (path: string) => (await user.profile.request.get(url + path)).text();
    return { ...user, page, html };
  }

  test("the route handler sets a cookie, and a Server Component renders each visitor's own page", async () => {
    const { url } = await start();
    const ada = await signedIn(url, "Ada");
    const bob = await signedIn(url, "Bob");
    expect(await ada.profile.cookies()).toMatchObject([{ name: "session", httpOnly: true }]);

    const names = ["Ada", "Bob", "Ada", "Bob", "Ada", "Bob"];
    const pages = await Promise.all(names.map((name) => (name === "Ada" ? ada : bob).html("/")));
    expect(pages.map((html) => html.match(/<h1>Hello, (\w+)/)?.[1])).toEqual(names);
    // The client component is in the server's HTML too.
    expect(pages[0]).toContain("Count down</button>");
    for (const cookie of ["", `session=${"0".repeat(64)}Ada`]) {
      const html = await (await fetch(url, { headers: { cookie } })).text();
      expect([html.includes("<form"), html.includes("Hello")]).toEqual([true, false]);
    }

    const post = { headers: { "content-type": "application/json" } };
    expect(await (await bob.profile.request.post(`${url}/rpc/account/me`, post)).json()).toMatchObject({ name: "Bob" });

    await ada.page.getByText("Count down").click();
    await shows(ada.page, "output", "3 2 1 Go, Ada");
    await photograph(ada.page, "next");
    await ada.page.getByText("Sign out").click();
    await shows(ada.page, "h1");
    expect(await ada.profile.cookies()).toEqual([]);
    expect([...ada.problems, ...bob.problems]).toEqual([]);
  });

  test("a query that the server prefetched is the one that the page reads", async () => {
    const { url } = await start();
    const { page, html, problems } = await signedIn(url, "Ada");
    expect(await html("/prefetched")).toMatch(/>Ada at \d{4}-/);
    let calls = 0;
    page.on("request", (request) => (calls += Number(request.url().endsWith("/rpc"))));
    await page.goto(`${url}/prefetched`);
    const first = await page.getByRole("button").textContent();
    await hydrated(page, "button");
    await page.getByRole("button").click();
    await expect.poll(() => page.getByRole("button").textContent()).not.toBe(first);
    expect([calls, problems]).toEqual([1, []]);
  });

  test("a module with tabs, a socket and an outbox starts nothing on the server, and works in the page", async () => {
    const { url, output } = await start();
    const user = await visitor(url);
    await shows(await user.openTab("/tabs"), "h1", "leads");
    // By now the server has long had the module loaded.
    expect(await (await fetch(`${url}/tabs`)).text()).toContain("<h1>does not lead</h1>");
    expect(output()).not.toMatch(/error/i);
    expect(user.problems).toEqual([]);
  });

  test("the browser's bundles hold none of the server's code", () => {
    const files = globSync(join(app.folder, ".next/static/**/*.js"));
    const scripts = files.map((file) => readFileSync(file, "utf8")).join("");
    expect([/rpc-procedure/i.test(scripts), /sign in first|SESSION_SECRET/.test(scripts)]).toEqual([true, false]);
  });

  // Last, since it spoils the build.
  test("the build refuses a wrong service name", async () => {
    app.edit("app/sign-in.tsx", "api.account", "api.acount");
    await expect(app.tool("next", "build")).rejects.toThrow("Property 'acount' does not exist");
  });
});
