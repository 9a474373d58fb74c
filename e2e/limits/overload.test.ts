import { client, DispatchError, Dispatcher, service } from "isodispatch";
import { batchingFetchOutbound, fetchOutbound } from "isodispatch/fetch";
import { acceptBatches } from "isodispatch/hono";
import { concurrencyLimit } from "isodispatch/middleware";
import { httpInbound } from "isodispatch/server";
import { websocketOutbound } from "isodispatch/websocket";
import { expect, onTestFinished, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { tally } from "./tally.ts";

const max = 20;
const soon = { timeout: 20_000 };

test.each([
  ["HTTP", fetchOutbound],
  ["HTTP in batches", batchingFetchOutbound],
  ["a WebSocket", websocketOutbound],
])("ten times its capacity over %s is shed, and the server recovers all of it", async (_, outboundOf) => {
  let gate = Promise.withResolvers<void>();
  let running = 0;
  const busy = service("busy", {
    async work(_: undefined, ctx) {
      running++;
      await ctx.race(gate.promise).finally(() => running--);
    },
  });
  const inbound = httpInbound({ port: 0, websocket: {}, batches: acceptBatches() });
  const middleware = { inbound: [concurrencyLimit({ max })] };
  const dispatcher = new Dispatcher({ name: "busy", services: [busy], inbounds: [inbound], middleware });
  await dispatcher.start();
  const outbound = outboundOf({ url: inbound.url });
  onTestFinished(() => Promise.all([outbound.stop?.(), dispatcher.stop()]).then(() => {}));
  const api = client("busy", outbound);

  // Each wave finds every place free, however the calls of the one before it ended.
  for (const ending of ["ok", "cancelled", "not-found", "ok"]) {
    const controller = new AbortController();
    let shed = 0;
    const outcomes = tally(max * 10, () =>
      api.work(undefined, { signal: AbortSignal.any([controller.signal]) }).finally(() => shed++),
    );
    await expect.poll(() => [running, shed], soon).toEqual([max, max * 9]);
    await expect(api.work()).rejects.toEqual(coded("resource-exhausted", /concurrency limit/, "not-delivered"));
    if (ending === "ok") gate.resolve();
    else if (ending === "cancelled") controller.abort();
    else gate.reject(new DispatchError("not-found"));
    expect(await outcomes).toEqual({ [ending]: max, "resource-exhausted": max * 9 });
    await expect.poll(() => running, soon).toBe(0);
    gate = Promise.withResolvers();
  }
  gate.resolve();
  expect(await tally(max, () => api.work())).toEqual({ ok: max });
});
