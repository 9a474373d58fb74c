// A shared socket when the user changes, and the errors of a shared outbound.
import { describe, expect, test } from "vitest";
import { chromiumPath, installChromium } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { describeReleases } from "../release/sides.ts";
import { seen, serveUsers, useGroup } from "./group.ts";
import { freeze, type Tab } from "./tabs.ts";

const lacksChromium = lacks(chromiumPath, "shared outbounds", installChromium);
const signIn = (tab: Tab, user: string) => tab.evaluate(`document.cookie = "user=${user}", document.cookie`);

/** Opens tabs that share Ada's socket. The first leads. */
async function signedIn(open: ReturnType<typeof useGroup>, ...options: object[]): Promise<Tab[]> {
  const url = await serveUsers();
  const tabs = [];
  for (const option of options) {
    const tab = await open(option);
    await signIn(tab, "ada");
    await tab.evaluate((url) => share(url), url);
    expect(await tab.evaluate("api.user()")).toBe("ada");
    tabs.push(tab);
  }
  return tabs;
}

async function changeUser(asking: Tab, tabs: Tab[]): Promise<void> {
  for (const tab of tabs)
    await tab.evaluate(async () => {
      window.streams = [api.follow.stream(undefined, { resume: true }), api.follow.stream()];
      for (const stream of streams) await stream.next();
    });
  await signIn(asking, "bob");
  expect(await asking.evaluate("api.user()")).toBe("ada");
  expect(await asking.evaluate("Promise.all([socket.reconnect(), api.user()])")).toEqual([undefined, "bob"]);
  for (const tab of tabs)
    expect(await tab.evaluate("Promise.all([api.user(), ...streams.map((s) => outcome(s.next()))])")).toMatchObject([
      "bob",
      { value: "bob" },
      { code: "unavailable" },
    ]);
}

describe.skipIf(lacksChromium)("a shared outbound", () => {
  const open = useGroup();

  test.each(["the leader", "a follower"])("reconnects for every tab when %s asks, within one term", async (who) => {
    const tabs = await signedIn(open, {}, {}, {});
    await changeUser(tabs[who === "the leader" ? 0 : 1], tabs);
    expect(await tabs[0].evaluate("log")).toEqual(["leading"]);
  });

  test("is not used by a stuck leader that wakes after another has reconnected", async () => {
    const [a, b] = await signedIn(open, { heartbeat: 500 }, { heartbeat: 500 });
    // It stops in the middle of a task, and so makes its call before it can hear any news.
    const devtools = await a.context().newCDPSession(a);
    await devtools.send("Debugger.enable");
    const paused = new Promise((resolve) => devtools.once("Debugger.paused", resolve));
    const user = a.evaluate("debugger; api.user()");
    await paused;
    await signIn(b, "bob");
    await b.evaluate("socket.reconnect()");
    await devtools.send("Debugger.resume");
    expect(await user).toBe("bob");
  });

  test("holds back later calls for as long as the leader has not reconnected", async () => {
    const [a, b] = await signedIn(open, {}, {});
    const thaw = await freeze(a);
    await signIn(b, "bob");
    expect(await b.evaluate("socket.reconnect(), outcome(api.user(undefined, { timeout: 200 }))")).toMatchObject({
      message: expect.stringMatching(/has not yet reconnected "api"/),
      stuckOn: "not-delivered",
    });
    await thaw();
    await a.close();
    expect(await b.evaluate("api.user()")).toBe("bob");
  });

  test("ends the streams of an outbound that has no stop", async () => {
    expect(
      await (await open()).evaluate(async () => {
        let made = 0;
        const create = (number = ++made) => {
          const follow = async function* () {
            yield number;
            await new Promise(() => {});
          };
          const dispatcher = new Dispatcher({ name: "api", services: [service("api", { follow })] });
          return { stream: (ctx, message) => dispatcher.stream(ctx, message) };
        };
        const shared = tabs.share("plain", create);
        const stream = client("api", shared).follow.stream();
        await stream.next();
        await shared.reconnect();
        return [await outcome(stream.next()), (await client("api", shared).follow.stream().next()).value];
      }),
    ).toMatchObject([{ code: "unavailable" }, 2]);
  });

  test("asks its headers function for each call of each tab", async () => {
    const [a, b] = await signedIn(open, {}, {});
    expect(await b.evaluate("Promise.all([api.header(), api.header()])")).toEqual(["3", "4"]);
    expect(await a.evaluate("api.header()")).toBe("5");
  });

  test("that is missing or cannot be created fails calls as not-delivered, and is tried again", async () => {
    const a = await open();
    await seen(a, "tabs.isLeader").toBe(true);
    const b = await open();
    const share = () => {
      window.isBroken = true;
      const create = () => {
        if (isBroken) throw new DispatchError("unauthenticated", "signed out");
        return new Dispatcher({ name: "api", services: [service("api", { ping: () => "pong" })] });
      };
      window.api = client("api", tabs.share("api", create));
    };
    const ping = () => outcome(api.ping());
    await b.evaluate(share);
    expect(await b.evaluate(ping)).toMatchObject({ code: "failed-precondition", reason: "not-delivered" });
    await a.evaluate(share);
    expect(await b.evaluate(ping)).toMatchObject({
      code: "unauthenticated",
      message: "signed out",
      reason: "not-delivered",
    });
    await a.evaluate("isBroken = false");
    await seen(b, "outcome(api.ping())").toBe("pong");
  });
});

describeReleases("a shared socket's reconnection", ({ old }) => {
  describe.skipIf(lacksChromium)("in Chromium", () => {
    const open = useGroup();

    test.each([
      ["leads", [{ side: old }, {}], 1],
      ["leads with a higher version", [{ side: old, version: "2" }, { version: "1" }], 1],
      ["follows", [{}, { side: old }], 0],
    ])("reaches an old tab that %s", async (_, options, asking) => {
      const tabs = await signedIn(open, ...options);
      await changeUser(tabs[asking], tabs);
    });
  });
});
