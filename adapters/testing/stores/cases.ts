import type { EntityStore } from "../../../src/index.ts";
import { ok } from "../suite/check.ts";
import { dueCases, rowCases } from "./row-cases.ts";
import { claimCases, lockCases, noticeCases, topicCases } from "./sharing-cases.ts";
import { fenceCases, largeCallCases, releaseCases, stateCases } from "./state-cases.ts";
import { type FullStore, type StoreChecks, type StoreNeed, Subject } from "./subject.ts";

/** One behaviour that every entity store shares. */
export interface StoreCase {
  readonly name: string;
  /** The optional members that it uses. Skip the case if your store lacks one of these. */
  readonly needs: readonly StoreNeed[];
  /**
   * Rejects if the behaviour is wrong. It writes under entity names of its own, and leaves what it wrote. A case that
   * needs `lockAddress`, `claimOutbox`, `onOtherCommit` or `joinTopic` takes `other`: a second store on the same
   * database.
   */
  run(store: EntityStore, other?: EntityStore): Promise<void>;
}

function listed(checks: StoreChecks, needs: StoreNeed[], isShared = false): StoreCase[] {
  return Object.entries(checks).map(([name, check]) => ({
    name,
    needs,
    async run(store, other) {
      for (const need of needs) ok(store[need], `the store has ${need}`);
      ok(other || !isShared, "run is given a second store on the same database");
      await check(new Subject(store as FullStore), other as FullStore);
    },
  }));
}

/** The behaviour suite for entity stores. */
export const storeCases: readonly StoreCase[] = /* @__PURE__ */ (() => [
  ...listed(stateCases, []),
  ...listed(rowCases, ["readRows"]),
  ...listed(largeCallCases, ["readRows"]),
  ...listed(dueCases, ["readRows", "listDue"]),
  ...listed(fenceCases, ["fence"]),
  ...listed(releaseCases, ["releaseResources"]),
  ...listed(lockCases, ["lockAddress"], true),
  ...listed(claimCases, ["claimOutbox"], true),
  ...listed(noticeCases, ["readRows", "onOtherCommit"], true),
  ...listed(topicCases, ["joinTopic"], true),
])();
