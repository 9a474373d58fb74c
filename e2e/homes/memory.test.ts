import { createDest, Dispatcher, type EntityStore, invoke } from "isodispatch";
import { storeCases } from "isodispatch/testing";
import { afterAll, describe, expect, test } from "vitest";
import { memoryStore } from "../../src/store/index.ts";
import { homeCases, runHomeCase } from "./cases.ts";
import { homeServices } from "./entities.ts";
import { runLedger } from "./ledger.ts";

const homeOn = (store: EntityStore) => new Dispatcher({ name: "home", services: homeServices, store, onError() {} });

describe("the store in memory", () => {
  const store = memoryStore();
  const cases = storeCases.filter(({ needs }) => needs.every((need) => need in store));
  test.for(cases)("$name", ({ run }) => run(store));
});

describe("a home in memory", () => {
  const home = homeOn(memoryStore());
  afterAll(() => home.stop());
  test.each(homeCases)("%s", (name) => runHomeCase(name, home));
});

/** A home whose store outlasts it. A killed one's last commits are made, and it never hears of them. */
async function ledgerOn(store: EntityStore, patience?: number) {
  function start() {
    let isAlive = true;
    async function commit(...args: Parameters<EntityStore["commit"]>) {
      if (!isAlive) throw new Error("killed");
      const outcome = await store.commit(...args);
      await new Promise(setImmediate);
      if (!isAlive) throw new Error("killed");
      return outcome;
    }
    const home = homeOn({ ...store, commit });
    function kill() {
      isAlive = false;
      return home.stop();
    }
    return { home, started: home.start(), kill };
  }
  let current = start();
  const dest = createDest((ctx, message, kind) => invoke(current.home, kind, ctx, message));
  async function kill() {
    await current.kill();
    current = start();
    await current.started;
  }
  const size = { accounts: 5, transfers: 300, timers: 30, kills: 5 };
  return runLedger({ dest, kill, ...size, ...(patience && { patience }) }).finally(() => current.kill());
}

describe("the ledger", { concurrent: true }, () => {
  test("balances through kills", async () => {
    const report = await ledgerOn(memoryStore());
    expect(report.kills).toBe(5);
    expect(report.retries).toBeGreaterThan(0);
  });

  test("shows a store that forgets its calls", async () => {
    const store = memoryStore();
    await expect(ledgerOn({ ...store, load: (key) => store.load(key, undefined) })).rejects.toThrow(/applied 2 times/);
  });

  test("shows a store that loses one credit's row", async () => {
    const store = memoryStore();
    const commit: EntityStore["commit"] = (key, { rows, ...rest }) =>
      store.commit(key, { ...rest, rows: rows?.filter((row) => row.key !== "credit 0") });
    await expect(ledgerOn({ ...store, commit }, 4000)).rejects.toThrow(/1 never came, such as credit 0/);
  });

  test("shows a home that does not wake by itself", async () => {
    await expect(ledgerOn({ ...memoryStore(), listDue: async () => [] }, 3000)).rejects.toThrow(/never came.* timer/);
  });
});
