// Turns of events that the `replicas` scenario meets once in thousands of seeds.
import { expect, test } from "vitest";
import { Browser } from "./browser.ts";
import { journalOf, predictions } from "./journal.ts";
import { webSocketOf } from "./network.ts";
import { Stage } from "./stage.ts";
import { World } from "./world.ts";

/** A server and two tabs of one device, of which the first leads. No fault comes by chance. */
async function twoTabs(seed: number) {
  const world = Object.assign(new World(seed), { isHealed: true });
  const [stage, browser] = [new Stage(world), new Browser(world)];
  const { host: server, sdk } = stage.boot("server");
  const serve = new sdk.Dispatcher({ name: "server", services: [journalOf(server, sdk, 1, () => false)] });
  const accept = (channel) => sdk.connect(channel, { transport: "websocket", serve, passive: true });
  async function openTab() {
    const { host, sdk } = stage.boot("tab", (tab) => ({
      ...browser.globalsOf(tab),
      WebSocket: webSocketOf(tab, () => ({ host: server, accept, fetch: undefined })),
    }));
    const socket = sdk.websocketOutbound({ url: "ws://server.invalid" });
    const journals = sdk.replica("journal", socket, { predict: predictions, storage: sdk.replicaStorage("user") });
    const live = journals("a");
    const shown: string[] = [];
    live.subscribe(({ state }) => shown.push(String(state?.names)));
    await world.pass(1000);
    return { host, live, shown };
  }
  const first = await openTab();
  await openTab();
  return { world, server, home: sdk.client("journal", serve)("a"), first };
}

const edit = { name: "edit", key: "1" };

test("a leader that freezes while it reads the line does not take a finished edit for a lost one", async () => {
  for (let delay = 0; delay < 30; delay++) {
    const { world, first } = await twoTabs(delay);
    let outcome: unknown;
    first.live.call.write(edit).then(
      (place) => (outcome = place),
      (error) => (outcome = error.message),
    );
    await world.pass(delay);
    first.host.freeze(15_000);
    await world.pass(30_000);
    expect([outcome, first.shown.at(-1)], `${delay} ms`).toEqual([1, "edit"]);
  }
});

test("a tab that is ahead of its leader keeps what it shows through a freeze", async () => {
  for (let span = 3000; span < 9000; span += 500) {
    const { world, server, home, first } = await twoTabs(span);
    // Only the frozen leader's socket gets the edit, and the next leader cannot reach the home.
    first.host.freeze(span);
    await Promise.all([home.write(edit), world.pass(500)]);
    server.freeze(12_000);
    await world.pass(span);
    first.host.freeze(10_000);
    await world.pass(30_000);
    expect([...new Set(first.shown.slice(first.shown.indexOf("edit")))], `${span} ms`).toEqual(["edit"]);
  }
});
