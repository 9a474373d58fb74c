// The React, Vite and Cloudflare recipe of docs/frameworks.md, under the dev server and as a production build.
import { rmSync } from "node:fs";
import { join } from "node:path";
import type { Page } from "playwright-core";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { chromiumPath, installChromium } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { Application } from "./application.ts";
import { followChatGuide } from "./chat.ts";
import { photograph, shows, submit, visitor } from "./visitor.ts";

const joinButton = (page: Page) => page.getByRole("button", { name: "Join" });

/** A new user, who has signed in and joined the room in a first tab. */
async function member(url: string, name: string) {
  const user = await visitor(url);
  const page = await user.openTab();
  await submit(page, "Name", name);
  await shows(page, "h1", `Hello, ${name}`);
  await joinButton(page).click();
  await page.locator("h2", { hasText: name }).waitFor();
  return { ...user, page };
}

/** Ada, with the room in two tabs. `expectNoReload` fails if either page was loaded again. */
async function twoTabs(url: string) {
  const ada = await member(url, "Ada");
  const pages = [ada.page, await ada.openTab()];
  await shows(pages[1], "h2", "Ada");
  for (const page of pages) await page.evaluate("window.isFirstLoad = true");
  return {
    ...ada,
    pages,
    async expectNoReload() {
      for (const page of pages) expect(await page.evaluate("window.isFirstLoad")).toBe(true);
    },
  };
}

describe.skipIf(lacks(chromiumPath, "the Vite application", installChromium))("React with Vite and Cloudflare", () => {
  let app: Application;

  beforeAll(async () => {
    app = new Application();
    await app.setUp("vite");
    app.write(".dev.vars", "SESSION_SECRET=only-for-tests\n");
  });
  beforeEach(() => rmSync(join(app.folder, ".wrangler/state"), { recursive: true, force: true }));
  afterAll(() => app.remove());

  const start = (command: string) => app.serve("vite", command, "--host", "127.0.0.1", "--port", "0");

  test("it type-checks", () => app.tool("tsc"));

  test.each(["dev", "preview"])(
    "vite %s: a cookie signs in, tabs share a socket, and members come and go",
    async (command) => {
      if (command === "preview") await app.tool("vite", "build");
      const { url } = await start(command);
      const ada = await twoTabs(url);
      const bob = await member(url, "Bob");
      expect(await ada.profile.cookies()).toMatchObject([{ name: "session", httpOnly: true }]);

      await submit(ada.pages[1], "Post", "hello");
      await shows(bob.page, "pre", "Ada: hello");
      await submit(bob.page, "Post", "hi");
      for (const page of ada.pages) await shows(page, "pre", "Ada: hello\nBob: hi");
      await expect.poll(ada.sockets).toEqual(["/ws"]);
      await photograph(ada.pages[1], `vite-${command}`);

      // The guard in the object refuses a request with no cookie.
      const post = { method: "POST", headers: { "content-type": "application/json" } };
      expect((await fetch(`${url}/rpc/room/join?address=lobby`, post)).status).toBe(401);

      // The other tab takes over the socket, and its watch resumes.
      await ada.page.close();
      await submit(bob.page, "Post", "still there?");
      await shows(ada.pages[1], "pre", "Ada: hello\nBob: hi\nBob: still there?");

      await submit(ada.pages[1], "Remove a member", "Bob");
      await joinButton(bob.page).waitFor();
      await shows(bob.page, "pre");

      // The socket must not go on as the user who opened it.
      await bob.page.getByText("Sign out").click();
      await submit(bob.page, "Name", "Cy");
      await joinButton(bob.page).click();
      await shows(ada.pages[1], "h2", "Ada, Cy");
      expect([...ada.problems, ...bob.problems]).toEqual([]);
    },
  );

  test("after each edit of the page's client module, two tabs are two members with one socket and the new code", async () => {
    const { url } = await start("dev");
    const ada = await twoTabs(url);
    const posts: string[] = [];
    let path = "/ws";
    for (let edit = 1; edit <= 3; edit++) {
      const next = `/ws?edit=${edit}`;
      // The last line lets the test ask the module's newest run.
      app.edit("page/api.ts", `"${path}" }));`, `"${next}" }));\nObject.assign(window, { tabs${edit}: tabs });`);
      path = next;
      for (const page of ada.pages)
        await expect.poll(() => page.evaluate(`window.tabs${edit}?.list().then((all) => all.length)`)).toBe(2);
      await expect.poll(ada.sockets).toEqual([path]);

      // From outside first: once a page shows this, React has finished its refresh.
      const headers = { "content-type": "application/json" };
      await ada.profile.request.post(`${url}/rpc/room/post?address=lobby`, { headers, data: `"edit ${edit}"` });
      posts.push(`Ada: edit ${edit}`);
      for (const page of ada.pages) await shows(page, "pre", posts.join("\n"));
      await submit(ada.pages[edit % 2], "Post", "typed");
      posts.push("Ada: typed");
      for (const page of ada.pages) await shows(page, "pre", posts.join("\n"));
    }
    for (const page of ada.pages) expect(await page.evaluate("tabs3.list()")).toHaveLength(2);
    expect(ada.sockets()).toEqual(["/ws?edit=3"]);
    await ada.expectNoReload();
    expect(ada.problems).toEqual([]);
  });

  test("after an edit of a server file, open watches go on with the new code and the old state", async () => {
    const { url, output } = await start("dev");
    const ada = await twoTabs(url);
    await submit(ada.page, "Post", "before");
    for (const page of ada.pages) await shows(page, "pre", "Ada: before");

    const shouting = `async *watch(_: undefined, ctx) {
      const { withEventId } = await import("isodispatch");
      for await (const { members, posts } of ctx.watch())
        yield withEventId("latest", { members, posts: posts.map((post) => post.toUpperCase()) });
    },`;
    app.edit("server/services.ts", "    join:", `${shouting}\n    join:`);
    await expect.poll(output).toContain("hot updated");
    // The plugin makes a new instance of the object at its next call.
    await submit(ada.page, "Post", "after");
    for (const page of ada.pages) await shows(page, "pre", "ADA: BEFORE\nADA: AFTER");
    await expect.poll(ada.sockets).toEqual(["/ws"]);
    await ada.expectNoReload();
    expect(ada.problems).toEqual([]);
  });

  test("the manual's chat works as its guide says", () => followChatGuide(app));
});
