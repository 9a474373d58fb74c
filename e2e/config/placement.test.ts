import { setTimeout as sleep } from "node:timers/promises";
import { createMessage } from "isodispatch";
import { Configurator } from "isodispatch/config";
import { fetchSpec } from "isodispatch/fetch";
import { hashRing } from "isodispatch/peers";
import { websocketSpec } from "isodispatch/websocket";
import { expect, onTestFinished, test } from "vitest";
import { chromiumPath, installChromium, openProfile, servePages } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { runScript, serverOf, startServer } from "../harness/servers.ts";
import { openTab } from "../tabs/tabs.ts";
import { goPath, installGo, startGoPeer } from "../yarpc/go-peer.ts";

test.skipIf(lacks(chromiumPath, "moving a service in Chromium", installChromium))(
  "one program gives the same results wherever the YAML puts its service",
  async () => {
    const [context, pages, edge] = await Promise.all([
      openProfile(),
      servePages("e2e/config", "e2e/channels", "e2e/tabs"),
      startServer("workerd"),
    ]);
    onTestFinished(() => Promise.all([context.close(), pages.stop(), edge.stop()]));
    await openTab(context, pages.url, { group: "app" });
    const page = await context.newPage();
    await page.goto(`${pages.url}/config-page`);
    const results = [
      { at: new Date(1), big: 2n },
      [1, 2, 3],
      ["failed-precondition", "soldOut", { sku: "gone", until: new Date(86_400_000) }],
      "deadline-exceeded",
    ];
    for (const [transport, yaml] of Object.entries({
      local: "local:",
      port: "worker: { url: /port-server.js }",
      tabs: "tabs: { to: leader }",
      http: `http: { url: "${edge.url}/rpc" }`,
      websocket: `websocket: { url: "${edge.url}/open-ws" }`,
    })) {
      expect(await page.evaluate((yaml) => run(yaml), `name: page\noutbounds:\n  suite:\n    ${yaml}`)).toEqual({
        results,
        transport,
      });
    }
  },
);

test.each(["http", "websocket"])(
  "over %s, one of three servers is killed and restarted under load",
  async (transport) => {
    const ran: string[] = [];
    const start = async (port = 0) => {
      const child = runScript("node", "e2e/config/peer-server.fixture.ts", [String(port)]);
      const server = await serverOf(child);
      // What a server ran is told before it answers, and is read here even after a kill.
      let text = "";
      child.stdout
        .on("data", (chunk) => {
          text += chunk;
        })
        .resume();
      const closed = new Promise((resolve) => child.stdout.on("close", resolve)).then(() =>
        ran.push(...text.split("\n").filter(Boolean)),
      );
      onTestFinished(() => server.stop());
      return { port: Number(new URL(server.url).port), kill: () => Promise.all([server.stop("SIGKILL"), closed]) };
    };
    const servers = await Promise.all([start(), start(), start()]);
    const dispatcher = await new Configurator({ transports: [fetchSpec(), websocketSpec()] }).dispatcher(`
name: caller
outbounds: { work: { ${transport}: { round-robin: { peers: [${servers.map(({ port }) => `"127.0.0.1:${port}"`)}] } } } }
middleware: { outbound: { retry: {} } }
`);
    onTestFinished(() => dispatcher.stop());
    const api = dispatcher.client("work");
    await api.read();

    const answers = new Map<number, number>();
    const [acknowledged, failedReads, failedWrites] = [[], [], []];
    let calls = 0;
    let isOver = false;
    const load = Promise.all(
      Array.from({ length: 16 }, async (_, caller) => {
        while (!isOver && calls < 200_000) {
          const id = String(++calls);
          if (caller % 2)
            await api.write(id).then(
              () => acknowledged.push(id),
              (error) => failedWrites.push(error.reason),
            );
          else
            await api.read().then(
              (port) => answers.set(port, (answers.get(port) ?? 0) + 1),
              (error) => failedReads.push(error),
            );
        }
      }),
    );
    await expect.poll(() => calls, { timeout: 20_000 }).toBeGreaterThan(500);
    const { port } = servers[0];
    await servers[0].kill();
    await sleep(500);
    const before = answers.get(port);
    servers[0] = await start(port);
    await expect.poll(() => answers.get(port), { timeout: 45_000 }).toBeGreaterThan(before + 20);
    isOver = true;
    await load;
    await Promise.all(servers.map((server) => server.kill()));

    expect(failedReads).toEqual([]);
    expect(failedWrites.filter((reason) => reason !== "outcome-unknown")).toEqual([]);
    const once = new Set(ran);
    expect([ran.length - once.size, acknowledged.filter((id) => !once.has(id))]).toEqual([0, []]);
  },
);

test.skipIf(lacks(goPath, "the ring beside yarpc-go's", installGo))(
  "the ring places 1,000 keys as yarpc-go does",
  { timeout: 600_000 },
  async () => {
    const go = await startGoPeer();
    onTestFinished(() => go.stop());
    // Every length takes another path through the hash.
    const keys = Array.from({ length: 1000 }, (_, n) => `${n % 3 ? "" : "é"}${n}${"k".repeat(n % 97)}`);
    const peers = Array.from({ length: 20 }, (_, n) => `${"host".repeat(n % 9)}.${n}.test:80`);
    for (const [replicas, delimiter, offset] of [
      [100, "", "0"],
      [7, "#", "2"],
    ]) {
      const ring = hashRing({ numReplicas: replicas, replicaDelimiter: delimiter, offsetHeader: "offset" });
      for (const address of peers) ring.add({ address, pending: 0 });
      const { places } = await go.control.place({ peers, keys, replicas, delimiter, offset });
      expect(keys.map((address) => ring.choose(createMessage({ address, headers: { offset } })).address)).toEqual(
        places,
      );
      expect(new Set(places).size).toBeGreaterThan(15);
    }
  },
);
