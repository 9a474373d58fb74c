// Calls that wait: for a deadline, a heartbeat, a connection or a leader.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { type Context, client, type Dest, Dispatcher, service } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { toHono } from "isodispatch/hono";
import { httpInbound } from "isodispatch/server";
import { joinTabs } from "isodispatch/tabs";
import { websocketOutbound } from "isodispatch/websocket";
import { describe, expect, test } from "vitest";
import { WebSocket } from "ws";
import { coded, tick } from "../../src/test-support.ts";
import { suiteDispatcher } from "../behaviour/services.ts";
import { root } from "../harness/bundle.ts";
import { rigs } from "./rigs.ts";

const soon = { timeout: 20_000 };

describe.concurrent("waiting", () => {
  test("an HTTP stream whose heartbeats stop fails, and its generator is closed", async ({ expect }) => {
    const dispatcher = suiteDispatcher();
    const app = toHono(dispatcher, { heartbeat: 500 });
    let isMute = false;
    const lossy = new TransformStream({ transform: (chunk, out) => void (isMute || out.enqueue(chunk)) });
    const fetch = async (url: string, init: RequestInit) => {
      const response = await app.request(url, init);
      return new Response(response.body.pipeThrough(lossy), response);
    };
    const stream = client("suite", fetchOutbound({ url: "/", fetch })).idle.stream("muted");
    await stream.next();
    isMute = true;
    await expect(stream.next()).rejects.toEqual(coded("unavailable", /no heartbeat/, "outcome-unknown"));
    await expect.poll(() => client("suite", dispatcher).read("muted"), soon).toBe("closed");
  });

  test("a deadline fires though garbage is collected while it runs", async ({ expect }) => {
    const script = `import { Context } from "isodispatch";
      const parent = new Context({ signal: new AbortController().signal });
      new Context({ parent, timeout: 300 }).signal.onabort = ({ target }) => console.log(target.reason.code);
      for (const delay of [0, 10, 50]) setTimeout(gc, delay);`;
    const { stdout } = await promisify(execFile)(process.execPath, ["--expose-gc", "-e", script], { cwd: root });
    expect(stdout).toBe("deadline-exceeded\n");
  });

  const remote = Object.keys(rigs).filter((name) => name !== "local" && name !== "redis");
  test.for(remote)("over %s, either side's deadline is deadline-exceeded", async (name, { expect, onTestFinished }) => {
    const rig = await rigs[name]("");
    onTestFinished(async () => void (await rig.stop()));
    const { dest } = rig.api;
    for (const [timeout, told] of [
      [100, 600_000],
      [600_000, 100],
    ]) {
      // The caller's timer is set first, and then the server is told another time.
      const call: Dest["call"] = (ctx, message) => {
        const stop = ctx.onCancel(() => {});
        return dest
          .call(
            Object.defineProperties(ctx, { timeLeft: { value: told }, deadline: { value: Date.now() + told } }),
            message,
          )
          .finally(stop);
      };
      await expect(rig.api.to({ ...dest, call }).call("hang", 0, { timeout })).rejects.toEqual(
        coded("deadline-exceeded"),
      );
    }
  });

  test("across a reconnect no call runs twice, and one that expired meanwhile never runs", async ({
    expect,
    onTestFinished,
  }) => {
    const ran = [];
    const log = service("log", {
      note: (name: string) => void ran.push(name),
      hang: (name: string, ctx: Context) => ran.push(name) && ctx.race(new Promise(() => {})),
    });
    const inbound = httpInbound({ port: 0, websocket: {} });
    const dispatcher = new Dispatcher({ name: "log", services: [log], inbounds: [inbound] });
    await dispatcher.start();
    const sockets: WebSocket[] = [];
    const online = Promise.withResolvers<string>();
    const outbound = websocketOutbound({
      url: () => (sockets.length ? online.promise : inbound.url),
      WebSocket: class extends WebSocket {
        constructor(url: string) {
          super(url);
          sockets.push(this);
        }
      },
    });
    onTestFinished(() => Promise.all([outbound.stop(), dispatcher.stop()]).then(() => {}));
    const api = client("log", outbound);
    const inFlight = api.hang("in flight", { idempotent: true }).catch((error) => error);
    await expect.poll(() => ran, soon).toEqual(["in flight"]);
    sockets[0].terminate();
    expect(await inFlight).toEqual(coded("unavailable", /./, "outcome-unknown"));
    const waiting = api.note("waiting");
    await expect(api.note("expired", { timeout: 50 })).rejects.toEqual(coded("deadline-exceeded"));
    online.resolve(inbound.url);
    await Promise.all([waiting, api.note("last")]);
    expect(ran).toEqual(["in flight", "waiting", "last"]);
  });
});

test("tabs that join at once on a stalling machine never have two leaders", async ({ onTestFinished }) => {
  const tabs = Array.from({ length: 8 }, () => joinTabs("stalling", suiteDispatcher(), { heartbeat: 100 }));
  onTestFinished(() => tabs.forEach((tab) => void tab.close()));
  // On a server, only a call joins.
  void tabs[0].list();
  for (let stall = 0; stall < 4; stall++) {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 450);
    await tick(20);
    expect(tabs.filter((tab) => tab.isLeader).length).toBeLessThan(2);
  }
  const leaders = () => [...new Set(tabs.map((tab) => tab.leaderId))];
  await expect.poll(leaders, soon).toEqual([expect.any(String)]);
  expect(tabs.filter((tab) => tab.isLeader).map(({ id }) => id)).toEqual(leaders());
});
