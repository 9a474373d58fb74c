import { client, type EntityKey, type EntityStore } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { storeCases } from "isodispatch/testing";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { sleep, unique } from "../behaviour/check.ts";
import { entityCases, runEntityCase } from "../behaviour/entity-cases.ts";
import type { KillableServer } from "../cloudflare/durable-objects.ts";
import { homeCases, runHomeCase } from "./cases.ts";
import type { post } from "./entities.ts";
import { runLedger } from "./ledger.ts";
import { startObjectHome } from "./object.ts";

let server: KillableServer;
const dest = () => fetchOutbound({ url: `${server.url}/rpc` });

beforeAll(async () => {
  server = await startObjectHome();
});
afterAll(() => server.stop());

describe("the stores of Durable Objects", () => {
  const limits = { maxMessageBytes: 2 ** 25, maxHeaderBytes: 2 ** 17 };
  const addresses = new Map<string, Set<string>>();
  const inObject = (address: string, ...call: unknown[]) =>
    client("store", fetchOutbound({ url: `${server.url}/stores`, limits })).run(call, { address });
  const forward = (method: string) => async (key: EntityKey, argument: unknown) => {
    const result = await inObject(key.address, method, key, argument);
    addresses.set(key.entity, (addresses.get(key.entity) ?? new Set<string>()).add(key.address));
    return result;
  };
  /** Each object holds one address, so the order of `listDue` among several is this function's, and not theirs. */
  async function listDue(entity: string, limit: number) {
    const lists = [...(addresses.get(entity) ?? [])].map((address) => inObject(address, "listDue", entity, limit));
    return (await Promise.all(lists))
      .flat()
      .sort((a, b) => a.due - b.due)
      .slice(0, limit);
  }
  const store: EntityStore = {
    load: forward("load"),
    commit: forward("commit"),
    readRows: forward("readRows"),
    listDue,
  };
  const cases = storeCases.filter(({ needs }) => needs.every((need) => need in store));
  test.for(cases)("$name", ({ run }) => run(store));
});

describe("a home in Durable Objects", () => {
  test.concurrent.each(entityCases)("%s", (name) => runEntityCase(name, dest()));
  test.each(homeCases)("%s", (name) => runHomeCase(name, dest()));
});

test("a timer that falls due while workerd is down fires with no caller", async () => {
  const posts = client<typeof post>("post", dest());
  const [from, to] = [unique(), unique()];
  const setAt = await posts(from).act({ letters: [{ to, text: "late", after: 1500 }] });
  await server.kill(() => sleep(setAt + 1700 - Date.now()));
  // Only the sender's alarm can bring this about, since nothing calls the sender.
  await expect.poll(() => posts(to).arrivals()).toMatchObject([{ text: "late" }]);
  expect((await posts(to).arrivals())[0].at).toBeGreaterThanOrEqual(setAt + 1700);
});

test("transfers and timers apply once while workerd is killed", async () => {
  const plan = { accounts: 10, transfers: 200, timers: 40, kills: 3 };
  const report = await runLedger({ dest: dest(), kill: () => server.kill(), ...plan });
  expect(report.kills).toBe(3);
  expect(report.retries).toBeGreaterThan(0);
});
