import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["e2e/frameworks/*.check.ts"],
    maxWorkers: 2,
    testTimeout: 180_000,
    hookTimeout: 900_000,
    expect: { poll: { timeout: 60_000 } },
    reporters: "verbose",
  },
});
