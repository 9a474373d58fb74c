// The short form of `npm run soak -- million` for what keeps state. One round is too short to judge the heap by.
import { expect, test } from "vitest";
import { chromiumPath, installChromium } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { installPostgres, postgresPath } from "../homes/postgres.ts";
import { endure } from "./endurance.ts";
import { parts } from "./stateful/parts.ts";

const isMissing = {
  postgres: lacks(postgresPath, "PostgreSQL's endurance", installPostgres),
  outbox: lacks(chromiumPath, "the outbox's endurance", installChromium),
};

test.each(Object.keys(parts).filter((name) => !isMissing[name]))(
  "500 mixed calls on %s each have their effect once, and the process exits",
  { timeout: 240_000 },
  async (part) => {
    const { samples, faults } = await endure(part, 500, 1);
    expect([faults, samples[0]?.made]).toEqual([[], 500]);
  },
);
