// Each sample is a conversation of two ends of one release. Today's code takes the place of one end, then the other.
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { client, openChannel, withMiddleware } from "isodispatch";
import { batchingFetchOutbound, fetchOutbound } from "isodispatch/fetch";
import { acceptBatches, toHono } from "isodispatch/hono";
import { portInbound, portOutbound } from "isodispatch/port";
import { recorder } from "isodispatch/testing";
import { describe, expect, onTestFinished, test } from "vitest";
import { coded, tick } from "../../src/test-support.ts";
import { collect } from "../behaviour/check.ts";
import { spelledEverything } from "./content.ts";
import { sample } from "./samples.ts";
import { edited, untag } from "./tagged.ts";
import { callee, channelOver, conversations } from "./wire.ts";

const laterFrames = /frame protocol 2 and this end speaks 1; update/;
const poll = (read: () => unknown) => expect.poll(read, { timeout: 30_000 });

function httpServer() {
  const { dispatcher, seen } = callee();
  const app = toHono(dispatcher, { batches: acceptBatches() });
  return { seen, answer: async ({ url, ...init }) => app.request(url, untag(init)) };
}

function recordedServer(exchanges) {
  const responses = untag(exchanges).map(({ response: { body, ...init } }) => new Response(body, init));
  return { url: "http://localhost/", fetch: async () => responses.shift() };
}

describe.each([
  ["http-call", fetchOutbound],
  ["http-stream", fetchOutbound],
  ["http-batch", batchingFetchOutbound],
])("%s, v1", (name, outbound) => {
  const exchanges = sample(`${name}/v1/exchanges.json`);
  const conversation = conversations[name];

  test("a server reads the requests", async () => {
    const { seen, answer } = httpServer();
    for (const { request, response } of exchanges) {
      const answered = await answer(request);
      await answered.bytes();
      expect({ status: answered.status, headers: Object.fromEntries(answered.headers) }).toMatchObject({
        status: response.status,
        headers: response.headers,
      });
    }
    await poll(seen).toEqual(conversation.seen);
  });

  test("a client reads the responses", async () => {
    expect(await conversation.run(outbound(recordedServer(exchanges)))).toEqual(await conversation.results());
  });
});

test("a later batch is refused by a server and by a client", async () => {
  const later = edited(sample("http-batch/v1/exchanges.json"), "iso1[", "iso2[");
  const { seen, answer } = httpServer();
  const refused = await answer(later[0].request);
  expect([refused.headers.get("rpc-error-code"), await refused.text(), await seen()]).toEqual([
    "failed-precondition",
    expect.stringMatching(laterFrames),
    [],
  ]);
  const api = client("wire", batchingFetchOutbound(recordedServer(later)));
  await expect(api.fail()).rejects.toEqual(coded("failed-precondition", laterFrames));
});

test("a later stream is refused", async () => {
  const later = edited(sample("http-stream/v1/exchanges.json"), "isodispatch.stream", "isodispatch.stream.v2");
  await expect(collect(client("wire", fetchOutbound(recordedServer(later))).feed.stream())).rejects.toEqual(
    coded("failed-precondition", /stream\.v2.*update/),
  );
});

describe("parts, v1", () => {
  const body = sample("parts/v1/body.json");
  const headers = { "content-type": "application/superjson" };
  const post = (body) => ({ url: "/wire/echo", method: "POST", headers, body });

  test("open", async () => {
    const { seen, answer } = httpServer();
    expect((await answer(post(body))).status).toBe(200);
    expect((await seen()).map(({ input }) => input)).toEqual([spelledEverything]);
  });

  test("a later version is refused", async () => {
    const { seen, answer } = httpServer();
    const refused = await answer(post(edited(body, /^\0./g, "\0\x02")));
    expect(await refused.text()).toMatch(/parts of version 2, and this release of isodispatch reads 1; update/);
    expect([refused.status, await seen()]).toEqual([400, []]);
  });
});

describe("recordings, v1", () => {
  const folder = join(import.meta.dirname, "recording/v1");
  const { run, results } = conversations.recording;

  test("are found by their names, and replay", async () => {
    const { dispatcher, seen } = callee();
    expect(await run(withMiddleware(dispatcher, [recorder({ directory: folder })]))).toEqual(await results());
    expect(await seen()).toEqual([]);
  });

  test("a later version is refused and left as it is", async () => {
    const directory = mkdtempSync(join(tmpdir(), "isodispatch-"));
    onTestFinished(() => rmSync(directory, { recursive: true }));
    const [name] = readdirSync(folder);
    const later = edited(readFileSync(join(folder, name), "utf8"), "version: 1", "version: 2");
    writeFileSync(join(directory, name), later);
    await expect(run(withMiddleware(callee().dispatcher, [recorder({ directory, mode: "append" })]))).rejects.toEqual(
      coded("failed-precondition", /its version is 2, not 1/),
    );
    expect(readFileSync(join(directory, name), "utf8")).toBe(later);
  });
});

describe.each(["objects", "bytes", "text"])("frames as %s, v1", (form) => {
  const messages = sample(`frames/v1/${form}.json`);
  const { run, results, seen: expectedSeen } = conversations.frames;

  /** Gives today's end, and a function that plays the other end's part to it. */
  async function meet(serve?) {
    const { port1, port2 } = new MessageChannel();
    onTestFinished(() => port1.close());
    const heard = [];
    port2.on("message", (data) => heard.push(data));
    let dest: unknown;
    if (form !== "objects") dest = openChannel(channelOver(port1, form === "text"), { serve });
    else if (serve) await portInbound(port1).start(serve);
    else dest = portOutbound(port1);

    async function play(messages) {
      let part = messages.filter(({ from }) => from === (serve ? "caller" : "callee"));
      if (!serve) await poll(() => heard.length).toBeGreaterThan(0);
      // A caller names each link at random.
      if (!serve && form === "objects") part = edited(part, messages[0].data.split(" ")[2], heard[0].split(" ")[2]);
      for (const { data } of untag(part)) {
        const arrived = new Promise((resolve) => port1.once("message", resolve));
        port2.postMessage(data);
        await arrived;
        await tick();
      }
    }
    return { dest, play, heard };
  }

  test("a callee reads the caller's", async () => {
    const { dispatcher, seen } = callee();
    const { dest, play } = await meet(dispatcher);
    // The goodbye comes last, and would hide a cancellation that was missed.
    const goodbye = messages.findLastIndex(({ from }) => from === "caller");
    await play(messages.slice(0, goodbye));
    expect(await seen()).toEqual(expectedSeen);
    await play(messages.slice(goodbye));
    if (dest) expect(await dest.closed).toEqual(coded("unavailable", /peer closed the connection: the connection was/));
  });

  test("a caller reads the callee's", async () => {
    const { dest, play } = await meet();
    const [read] = await Promise.all([run(dest), play(messages)]);
    expect(read).toEqual(await results());
  });

  test("a later version is refused by a callee and by a caller", async () => {
    const later = edited(messages, "iso1[", "iso2[");
    const { dispatcher, seen } = callee();
    const served = await meet(dispatcher);
    await served.play(later);
    await poll(() => served.heard.join()).toMatch(laterFrames);
    expect(await seen()).toEqual([]);

    const { dest, play } = await meet();
    const [error] = await Promise.all([run(dest).catch((error) => error), play(later)]);
    expect(error).toEqual(coded("failed-precondition", laterFrames));
  });
});
