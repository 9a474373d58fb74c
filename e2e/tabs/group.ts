import { join } from "node:path";
import { type Context, Dispatcher, service, withEventId } from "isodispatch";
import { honoContext } from "isodispatch/hono";
import { httpInbound } from "isodispatch/server";
import type { Page } from "playwright-core";
import { beforeEach, expect, onTestFinished } from "vitest";
import { unique } from "../behaviour/check.ts";
import { bundle } from "../harness/bundle.ts";
import { useOrigin } from "../release/origin.ts";
import type { Side } from "../release/sides.ts";
import type { Tab } from "./tabs.ts";

const fixture = join(import.meta.dirname, "app.fixture.ts");
let code: Promise<string> | undefined;
const today = { bundle: () => (code ??= bundle(fixture)) } as unknown as Side;

interface TabOptions {
  version?: string;
  /** By default so slow that no stall of the machine changes the leader. */
  heartbeat?: number;
  /** The package that the tab runs. Default: today's. */
  side?: Side;
  /** Runs in the page before it joins. */
  first?: string;
}

/** For a suite: a new group for each test, in a profile on disk. Gives the way to open one of its tabs. */
export function useGroup(): (options?: TabOptions) => Promise<Tab> {
  const open = useOrigin();
  let group: string;
  beforeEach(() => {
    group = unique();
  });
  return async ({ version, heartbeat = 600_000, side = today, first = "" } = {}) => {
    const page = await open(side, fixture);
    await page.evaluate(`void (${first || 0})`);
    const id = await page.evaluate(([group, options]) => window.join(group, options), [group, { version, heartbeat }]);
    return Object.assign(page, { id });
  };
}

export const seen = (tab: Page, expression: string) => expect.poll(() => tab.evaluate(expression), { timeout: 30_000 });

/** Serves sockets that know their user by the cookie of the upgrade. Gives their URL. */
export async function serveUsers(): Promise<string> {
  const userOf = (ctx: Context) => /user=(\w+)/.exec(honoContext(ctx).req.header("cookie"))[1];
  const api = service("api", {
    user: (_, ctx) => userOf(ctx),
    header: (_, ctx) => ctx.call.headers.get("call"),
    async *follow(_, ctx) {
      yield withEventId("1", userOf(ctx));
      await ctx.race(new Promise(() => {}));
    },
  });
  const inbound = httpInbound({ port: 0, websocket: { origins: ["*"] } });
  await inbound.start(new Dispatcher({ name: "server", services: [api] }));
  onTestFinished(() => inbound.stop());
  return inbound.url.replace("localhost", "127.0.0.1");
}
