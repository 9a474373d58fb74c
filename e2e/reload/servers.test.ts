import { once } from "node:events";
import { text } from "node:stream/consumers";
import { client, Dispatcher, service } from "isodispatch";
import { joinTabs } from "isodispatch/tabs";
import { describe, expect, onTestFinished, test } from "vitest";
import { bundle } from "../harness/bundle.ts";
import { runScript, startWorkerd, stopProcess } from "../harness/servers.ts";

/** What the program prints. It must end by itself. */
async function render(runtime: "node" | "deno" | "bun", ...args: string[]) {
  const child = runScript(runtime, "e2e/reload/render.fixture.ts", args);
  onTestFinished(() => stopProcess(child));
  const [printed, [code]] = await Promise.all([text(child.stdout), once(child, "exit")]);
  expect(code).toBe(0);
  return JSON.parse(printed);
}

const like = (pattern: RegExp) => expect.stringMatching(pattern);
const noPage = like(/^invalid-argument: "\/ws" is not a WebSocket URL outside a page/);
const noLocks = like(/^failed-precondition: joinTabs needs BroadcastChannel and Web Locks/);
const anywhere = {
  local: "edition 0",
  bare: noPage,
  http: like(/^invalid-argument: .*must start with http/),
  outbox: like(/^failed-precondition: an outbox needs IndexedDB/),
};
const withLocks = { ...anywhere, leader: "edition 0", stored: like(/^unavailable: .*no IndexedDB/), shared: noPage };
const withoutLocks = { ...anywhere, leader: noLocks, stored: noLocks, shared: noLocks };

describe.each(["node", "deno", "bun"] as const)("a page's module on %s", (runtime) => {
  test("starts nothing, and lets the process end", async () => {
    expect(await render(runtime)).toEqual({ heard: [], isLeader: false });
  });

  test("makes the calls that can work there, and says why the others cannot", async () => {
    expect(await render(runtime, "call")).toEqual(runtime === "bun" ? withoutLocks : withLocks);
  });
});

test("a page's module loads on workerd, and its calls say why they cannot work", async () => {
  const server = await startWorkerd(await bundle("e2e/reload/worker.fixture.ts"));
  onTestFinished(() => server.stop());
  expect(await (await fetch(server.url)).json()).toEqual(withoutLocks);
});

test("one member's call on a server brings in the others of its group, in the order of joining", async () => {
  const named = (name: string) => service("about", { name: () => name });
  const join = (group: string, name: string) => {
    const tabs = joinTabs(group, new Dispatcher({ name, services: [named(name)] }));
    onTestFinished(() => tabs.close());
    return tabs;
  };
  join("group", "closed").close();
  const [first, second, apart] = [join("group", "first"), join("group", "second"), join("other", "apart")];
  expect((await second.list()).map(({ id }) => id)).toEqual([second.id, first.id]);
  expect(await client<ReturnType<typeof named>>("about", second.leader).name()).toBe("first");
  expect([first.isLeader, apart.isLeader]).toEqual([true, false]);
});
