// The fetch outbounds as clients on each runtime.
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { bundle } from "../harness/bundle.ts";
import { runScript, type Server, startServer, startWorkerd, stopProcess } from "../harness/servers.ts";

let server: Server;
beforeAll(async () => {
  server = await startServer("node");
});
afterAll(() => server.stop());

test.each(["deno", "bun"] as const)("%s makes calls and streams over fetch", async (runtime) => {
  const child = runScript(runtime, "e2e/http/fetch-client.fixture.ts", [`${server.url}/rpc`]);
  onTestFinished(() => stopProcess(child));
  expect(JSON.parse(await text(child.stdout))).toEqual(["alone", "batched", [1, 2, 3], "deadline-exceeded"]);
});

test.each(["node", "deno", "bun"] as const)(
  "on %s, a failed connection's error leaves out the query",
  async (runtime) => {
    const child = runScript(runtime, "e2e/http/failing-client.fixture.ts", []);
    onTestFinished(() => stopProcess(child));
    const printed = await text(child.stdout);
    expect(JSON.parse(printed)).toEqual([
      expect.stringMatching(/^unavailable: the request to http:\S+\/rpc failed/),
      expect.stringMatching(/^unavailable: the channel closed/),
    ]);
    expect(printed).not.toContain("secret");
  },
);

describe("clients at a Worker's module scope", () => {
  let worker: Server;
  beforeAll(async () => {
    worker = await startWorkerd(`const SERVER = "${server.url}";${await bundle("e2e/http/calling-worker.fixture.ts")}`);
  });
  afterAll(() => worker.stop());

  test.each(["fetch", "batch", "balanced"])("serve many requests at once: %s", async (way) => {
    const ids = Array.from({ length: 20 }, (_, n) => `${n}`);
    const answers = await Promise.all(ids.map(async (n) => (await fetch(`${worker.url}/${way}/${n}`)).text()));
    expect(answers).toEqual(ids.map((n) => `["${n}",3]`));
  });
});
