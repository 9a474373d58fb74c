// The recipe of docs/streams.md, with a model whose every answer differs and whose tokens the test lets go.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { client, Dispatcher, service, withEventId } from "isodispatch";
import { replica } from "isodispatch/replica";
import { httpInbound } from "isodispatch/server";
import { sqliteStore } from "isodispatch/sqlite";
import { websocketOutbound } from "isodispatch/websocket";
import { expect, onTestFinished, test } from "vitest";
import { tick } from "../../src/test-support.ts";
import { bundle, root } from "../harness/bundle.ts";
import { startWorkerd } from "../harness/servers.ts";
import { examplesOf } from "./pages.ts";

const { code } = examplesOf("docs/streams.md").find(({ code }) => code.startsWith("// answer.ts"));

function scratch(): string {
  const folder = mkdtempSync(join(root, "e2e/.docs-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

/** Its first answer is `a0 a1 a2 a3 `, and its second `b0 b1 b2 b3 `. */
function newModel() {
  const model = {
    runs: 0,
    allowed: 2,
    async *complete(_: string, signal: AbortSignal) {
      const letter = "abc"[model.runs++];
      for (let n = 0; n < 4; n++) {
        while (n >= model.allowed) signal.throwIfAborted(await tick(5));
        yield `${letter}${n} `;
      }
    },
  };
  return model;
}

/** A page as after a load, with each text that it has shown. */
function load(url: string) {
  const socket = websocketOutbound({ url });
  const answers = replica("answer", socket);
  const live = answers("1");
  const shown: string[] = [];
  live.subscribe(({ state }) => state && shown.push(state.text));
  const close = () => void [answers.close(), socket.stop()];
  onTestFinished(close);
  const reaches = (text: string, isDone = false) => expect.poll(() => live.snapshot.state).toEqual({ text, isDone });
  return { live, shown, reaches, close };
}

async function serve(folder: string, complete: unknown, port = 0) {
  writeFileSync(join(folder, "answer.ts"), `${code}\nlet complete;\nexport const use = (given) => (complete = given);`);
  const { answer, writerTo, use } = await import(join(folder, "answer.ts"));
  use(complete);
  const inbound = httpInbound({ port, websocket: {} });
  const options = { services: [answer], store: sqliteStore(join(folder, "db")), drainTimeout: 50, onError() {} };
  const dispatcher = new Dispatcher({ name: "edge", inbounds: [inbound], ...options });
  await dispatcher.register(writerTo(dispatcher)).start();
  onTestFinished(() => dispatcher.stop());
  return { dispatcher, url: inbound.url };
}

test("a plain generator that skips to lastEventId splices two answers", async () => {
  const model = Object.assign(newModel(), { allowed: 4 });
  async function* ask(prompt: string, ctx) {
    let n = 0;
    for await (const token of model.complete(prompt, ctx.signal))
      if (++n > Number(ctx.call.lastEventId ?? 0)) yield withEventId(String(n), token);
  }
  const api = client("plain", new Dispatcher({ name: "edge", services: [service("plain", { ask })] }));
  const before = api.ask.stream("why");
  const start = (await before.next()).value;
  await before.return();
  const rest = await Array.fromAsync(api.ask.stream("why", { lastEventId: before.lastEventId }));
  expect(start + rest.join("")).toBe("a0 b1 b2 b3 ");
});

test("after a reload the same answer goes on, and no page can write to it", async () => {
  const model = newModel();
  const { url } = await serve(scratch(), model.complete);
  const before = load(url);
  const forged = { key: "", at: 0, text: "forged", isDone: true };
  await expect(before.live.call.put(forged)).rejects.toMatchObject({ code: "permission-denied" });
  await before.live.call.ask("why");
  await before.reaches("a0 a1 ");
  before.close();

  model.allowed = 3;
  const after = load(url);
  await after.live.call.ask("why");
  await after.reaches("a0 a1 a2 ");
  await expect(after.live.call.put({ ...forged, key: "guess" })).rejects.toMatchObject({ code: "permission-denied" });
  model.allowed = 4;
  await after.reaches("a0 a1 a2 a3 ", true);
  expect(model.runs).toBe(1);
});

test("after a restart of the server, a new answer replaces the old one", async () => {
  const [model, folder] = [newModel(), scratch()];
  const first = await serve(folder, model.complete);
  const page = load(first.url);
  await page.live.call.ask("why");
  await page.reaches("a0 a1 ");
  await first.dispatcher.stop();
  model.allowed = 4;
  await serve(folder, model.complete, Number(new URL(first.url).port));
  await page.reaches("b0 b1 b2 b3 ", true);
  expect(page.shown.filter((text) => /a.*b/.test(text))).toEqual([]);
});

test("in a Durable Object, the answer is written once while pages come and go", async () => {
  const file = join(scratch(), "worker.ts");
  writeFileSync(
    file,
    `${code}
    import { Hono } from "hono";
    import { durableEntities, durableObjectOutbound, durableObjectSockets } from "isodispatch/cloudflare";
    let runs = 0;
    async function* complete() {
      const run = ++runs;
      for (let n = 0; n < 4; n++) yield scheduler.wait(100).then(() => run + ":" + n + " ");
    }
    export class Answers extends durableEntities({ services: [answer, writerTo(durableObjectOutbound("ANSWERS"))] }) {}
    export default new Hono().get("/:address", durableObjectSockets("ANSWERS"));`,
  );
  const durableObjects = { ANSWERS: { className: "Answers", useSQLite: true } };
  const server = await startWorkerd(await bundle(file), { durableObjects });
  onTestFinished(() => server.stop());
  const before = load(`${server.url}/1`);
  await before.live.call.ask("why");
  before.close();
  await load(`${server.url}/1`).reaches("1:0 1:1 1:2 1:3 ", true);
});
