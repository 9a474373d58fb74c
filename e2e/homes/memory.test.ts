import { storeCases } from "isodispatch/testing";
import { describe, test } from "vitest";
import { memoryStore } from "../../src/store/index.ts";

describe("the store in memory", () => {
  const store = memoryStore();
  const cases = storeCases.filter(({ needs }) => needs.every((need) => need in store));
  test.for(cases)("$name", ({ run }) => run(store));
});
