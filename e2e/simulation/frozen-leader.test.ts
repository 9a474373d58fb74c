// A gap of a few milliseconds, which the `replicas` scenario meets once in thousands of seeds.
import { expect, test } from "vitest";
import { Browser } from "./browser.ts";
import { journalOf, predictions } from "./journal.ts";
import { webSocketOf } from "./network.ts";
import { Stage } from "./stage.ts";
import { World } from "./world.ts";

/** What the leading tab's edit settles with, if the tab freezes so long after it and the other takes over. */
async function outcomeOfFreeze(delay: number): Promise<unknown> {
  const world = Object.assign(new World(delay), { isHealed: true });
  const [stage, browser] = [new Stage(world), new Browser(world)];
  const { host, sdk } = stage.boot("server");
  const serve = new sdk.Dispatcher({ name: "server", services: [journalOf(host, sdk, 1, () => false)] });
  const accept = (channel) => sdk.connect(channel, { transport: "websocket", serve, passive: true });
  async function openTab() {
    const tab = stage.boot("tab", (tab) => ({
      ...browser.globalsOf(tab),
      WebSocket: webSocketOf(tab, () => ({ host, accept, fetch: undefined })),
    }));
    const socket = tab.sdk.websocketOutbound({ url: "ws://server.invalid" });
    const live = tab.sdk.replica("journal", socket, { predict: predictions, storage: tab.sdk.replicaStorage("u") })(
      "a",
    );
    live.subscribe(() => {});
    await world.pass(1000);
    return { host: tab.host, live };
  }
  const leader = await openTab();
  await openTab();
  let outcome: unknown = "nothing";
  leader.live.call.write({ name: "edit", key: "1" }).then(
    (place) => (outcome = place),
    (error) => (outcome = error.message),
  );
  await world.pass(delay);
  leader.host.freeze(15_000);
  await world.pass(30_000);
  return [outcome, leader.live.snapshot.state.names];
}

test("a leader that freezes while it reads the line does not take a finished edit for a lost one", async () => {
  for (let delay = 0; delay < 30; delay++) expect(await outcomeOfFreeze(delay), `${delay} ms`).toEqual([1, ["edit"]]);
});
