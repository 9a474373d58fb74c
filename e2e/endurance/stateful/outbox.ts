// The outbox in Chromium, on a profile on disk. Its messages go to entities in this process, which apply each once.
import assert from "node:assert/strict";
import { client, Dispatcher, entity, procedure } from "isodispatch";
import { httpInbound } from "isodispatch/server";
import { openProfile, servePages } from "../../harness/browser.ts";
import { cutter } from "../cutter.ts";
import { inspectedBytes } from "./inspector.ts";
import { failAsPlanned, isDoomed } from "./jobs.ts";
import type { Part } from "./parts.ts";
import { gate } from "./support.ts";

const laneCount = 16;

const lane = entity(
  "lane",
  { state: () => ({ total: 0, sum: 0, last: -1, outOfOrder: 0, kept: 0 }) },
  {
    run(n: number, { state, call }) {
      failAsPlanned(n, call.attempt);
      if (n <= state.last) state.outOfOrder++;
      state.last = n;
      state.total++;
      state.sum += n;
    },
    async keep(_rows: unknown[], { state }) {
      await gate.passed();
      state.kept++;
    },
    read: procedure({ readOnly: true }, (_, ctx) => ({ ...ctx.state })),
  },
);

export async function startOutbox(): Promise<Part> {
  const [profile, pages] = await Promise.all([openProfile(), servePages("e2e/endurance/stateful")]);
  const cut = cutter();
  const inbound = httpInbound({ port: 0, websocket: { origins: [pages.url] } });
  const server = new Dispatcher({ name: "server", services: [lane], inbounds: [inbound] });
  await server.start();
  const lanes = client<typeof lane>("lane", server);

  const page = await profile.newPage();
  const errors: Error[] = [];
  page.on("pageerror", (error) => errors.push(error));
  await page.goto(`${pages.url}/outbox-page?url=${inbound.url}`);
  await page.waitForFunction(() => window.soak);
  const inPage = (name: string, input?: unknown) => page.evaluate(([name, input]) => soak[name](input), [name, input]);
  const devTools = await profile.newCDPSession(page);

  const planned = Array.from({ length: laneCount }, () => ({ total: 0, sum: 0, last: -1, outOfOrder: 0, kept: 0 }));
  const outcomes = {};
  let sent = 0;
  async function rest() {
    const seen = await inPage("rest");
    assert.deepEqual([errors, seen.next], [[], sent]);
    for (const [at, state] of planned.entries()) assert.deepEqual(await lanes(`l${at}`).read(), state);
    Object.assign(outcomes, seen.outcomes);
  }
  return {
    outcomes,
    async call(from, to) {
      await inPage("send", [from, to]);
      for (; sent < to; sent++) {
        const state = planned[sent % laneCount];
        if (!isDoomed(sent)) Object.assign(state, { total: state.total + 1, sum: state.sum + sent, last: sent });
      }
    },
    rest,
    async stored() {
      const stored = await inPage("rows");
      assert.equal(stored.rows, 0, "rows are left in the outbox");
      return stored;
    },
    liveBytes: () => inspectedBytes((method) => devTools.send(method as never)),
    cut,
    async burst(count, rows, atPeak) {
      gate.isShut = Boolean(atPeak);
      await inPage("burst", [count, rows]);
      await atPeak?.();
      gate.isShut = false;
      planned[0].kept += count;
      await rest();
    },
    async stop() {
      await profile.close();
      await Promise.all([pages.stop(), server.stop()]);
    },
  };
}
