import { describe, expect, test } from "vitest";
import { Browser } from "./browser.ts";
import { scenarioNames, simulate, simulateMany } from "./simulate.ts";
import { Stage } from "./stage.ts";
import { World } from "./world.ts";

const first = Number(process.env.SEED ?? 1);

/** Without these, a scenario would pass by never meeting what it is for. */
const storm = ["drop", "delay", "duplicate", "crash", "freeze"];
const mustMeet = {
  channels: [...storm, "disconnect", "failed: outcome-unknown", "failed: not-delivered"],
  links: ["slow link", "silent socket"],
  entities: [...storm, "disconnect", "failed write"],
  tabs: [...storm, "lock stolen", "drop while frozen", "commit: committed"],
  queues: [...storm, "handler failure", "failed write", "foreign reply", "failing headers", "cleared storage"],
  replicas: [...storm, "disconnect", "failed write", "failed: spam", "expired sign-in", "new version"],
};

describe.each(scenarioNames)("%s", (scenario) => {
  test("keep their guarantees under faults", async () => {
    const totals = await simulateMany(scenario, first, 20);
    const expected = ["succeeded", ...mustMeet[scenario]];
    expect(Object.keys(totals)).toEqual(expect.arrayContaining(expected));
  });

  test("run alike from one seed, and otherwise from another", async () => {
    const once = await simulate(scenario, first);
    expect((await simulate(scenario, first + 1)).digest).not.toBe(once.digest);
    expect(await simulate(scenario, first)).toEqual(once);
  });
});

test.each([
  ["entities", "deduplication", /was applied twice/],
  ["tabs", "deduplication", /was applied twice/],
  ["queues", "deduplication", /was applied twice/],
  ["tabs", "fencing", /committed again after/],
  ["queues", "durability", /was acknowledged, but is lost/],
  ["links", "slow-links", /a slow \w+ of \d+ bytes ended with/],
  ["links", "silent-sockets", /a silent socket was kept/],
  ["queues", "foreign-replies", /an outage made a dead letter: HTTP/],
  ["queues", "failing-headers", /an outage made a dead letter: .*no token/],
  ["queues", "cleared-storage", /was acknowledged, but is lost/],
  ["replicas", "inclusion", /shows an edit twice/],
])("%s fail without %s, and name a seed that fails again", async (scenario, broken, problem) => {
  const { message } = await simulateMany(scenario, 1, 400, { broken }).catch((error) => error);
  expect(message).toMatch(problem);
  const seed = Number(/SEED=(\d+)/.exec(message)[1]);
  await expect(simulate(scenario, seed, { broken })).rejects.toThrow(message);
  await simulate(scenario, seed);
});

test("an outbox delivers what a crashed tab stored, though its broadcast was lost", async () => {
  const world = Object.assign(new World(1), { strikes: (fault: string) => fault === "drop" });
  const [stage, browser, delivered] = [new Stage(world), new Browser(world), []];
  const openTab = (note: (text: string) => unknown) => {
    const { host, sdk } = stage.boot("tab", (host) => browser.globalsOf(host));
    const box = sdk.outbox("app", new sdk.Dispatcher({ name: "app", services: [sdk.service("notes", { note })] }));
    box.start();
    return { host, notes: sdk.client("notes", box) };
  };
  const sender = openTab(() => new Promise(() => {}));
  openTab((text) => delivered.push(text));
  await world.pass(1000);
  await Promise.all([sender.notes.note.send("kept"), world.pass(1000)]);
  sender.host.crash();
  await world.pass(60_000);
  expect(delivered).toEqual(["kept"]);
});
