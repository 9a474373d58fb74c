import { expect, test } from "vitest";
import { measureBundle, partOf } from "./measure.ts";

const calling = "core encodings service setup bytes";
// Gzipped bytes, and the only parts that may be in each. Raise a budget on purpose, and update docs/performance.md.
const budgets = [
  ["json-client", 12_300, `${calling} compression fetch http`],
  ["client", 21_100, `${calling} compression fetch http superjson`],
  ["port-client", 23_300, `${calling} channel port superjson`],
  ["worker", 36_800, `${calling} compression dispatcher hono http serving superjson`],
  ["fetch-worker", 29_100, `${calling} compression dispatcher http serving superjson`],
  ["tabs", 61_200, `${calling} channel dispatcher entity feeds indexeddb outbox queue serving store superjson tabs`],
  ["socket-client", 25_300, `${calling} channel superjson tabs websocket`],
  ["replica", 31_300, `${calling} channel queue replica serving store superjson tabs websocket`],
] as const;

test.each(budgets)("the %s bundle stays within %i bytes, and holds only what it uses", async (name, budget, parts) => {
  const { bytes, modules } = await measureBundle(name);
  expect([...new Set(modules.map(({ path }) => partOf(path)))].sort()).toEqual([...parts.split(" "), "program"].sort());
  expect(bytes).toBeLessThanOrEqual(budget);
});

test("replicas add at most 6,000 bytes to a WebSocket client", async () => {
  const [bare, whole] = await Promise.all([measureBundle("socket-client"), measureBundle("replica")]);
  expect(whole.bytes - bare.bytes).toBeLessThanOrEqual(6000);
});

test("a Durable Object needs no Hono", async () => {
  const paths = (await measureBundle("durable-object")).modules.map(({ path }) => path);
  expect(paths.filter((path) => /node_modules\/hono\/|http\/server/.test(path))).toEqual([
    expect.stringMatching(/http\/server/),
  ]);
});
