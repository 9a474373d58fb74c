// Stand-ins for React Native and Safari 16: a realm with only their globals, whose sockets belong to another realm.
import { createContext, runInContext } from "node:vm";
import { Dispatcher, openChannel, service } from "isodispatch";
import { portInbound } from "isodispatch/port";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { bundle } from "../harness/bundle.ts";
import { serve } from "./setup.ts";

let script: string;
beforeAll(async () => {
  script = await bundle("e2e/sockets/old-client.fixture.ts");
});

const removeNewerBuiltIns = `
  delete Array.fromAsync, delete Promise.withResolvers, delete Object.groupBy, delete String.prototype.isWellFormed;
  for (const name of ["drop", "find", "filter", "map", "some", "take", "toArray"]) delete Iterator.prototype[name];
  const lacking = new Set(["dispose", "asyncDispose"]);
  const kept = Object.getOwnPropertyNames(Symbol).filter((name) => /^(for$|(?!length|name|prototype))/.test(name));
  const old = Symbol.bind();
  for (const name of kept) if (!lacking.has(name)) old[name] = Symbol[name];
  globalThis.Symbol = old;
`;

/** It checks nothing, and ends each URL with a slash. */
class ReactNativeUrl {
  href: string;
  constructor(url: string) {
    this.href = url.endsWith("/") ? url : `${url}/`;
  }
}

const safariUrl = new Proxy(URL, {
  get: (real, name) => (name === "canParse" || name === "parse" ? undefined : real[name]),
});

function load(globals: object) {
  const timers = { setTimeout, clearTimeout, setInterval, clearInterval, queueMicrotask };
  const realm = createContext({
    ...timers,
    console,
    atob,
    btoa,
    TextEncoder,
    TextDecoder,
    AbortController,
    Blob,
    ...globals,
  });
  runInContext(`{${removeNewerBuiltIns}}`, realm);
  runInContext(`(() => {"use strict"; ${script}\n})()`, realm);
  return realm;
}

const echo = service("echo", {
  say: (value: unknown) => value,
  hang: (_: undefined, ctx) => ctx.race(new Promise(() => {})),
  async *twice(value: unknown) {
    yield* [value, value];
  },
});

async function expectCallsWork(api): Promise<void> {
  const long = "é".repeat(50_000);
  expect(await api.say(long)).toBe(long);
  expect([...(await api.say(new Uint8Array(50_000).fill(7)))]).toEqual(Array(50_000).fill(7));
  expect(await Array.fromAsync(api.twice.stream("x"))).toEqual(["x", "x"]);
  await expect(api.hang(undefined, { timeout: 20 })).rejects.toEqual(coded("deadline-exceeded"));
}

describe.each([
  ["React Native", { URL: ReactNativeUrl }],
  ["Safari 16", { URL: safariUrl, crypto, File, location: { href: "http://127.0.0.1/" } }],
])("in %s", (_, globals) => {
  test("calls work over a WebSocket, whose URL is kept as it was given", async () => {
    const { address } = await serve("WebSocket", [echo]);
    const urls = [];
    const realm = load({
      ...globals,
      WebSocket: new Proxy(WebSocket, { construct: (Real, [url]) => urls.push(url) && new Real(url) }),
    });
    const socket = realm.websocketOutbound({ url: `http://${address}/ws?ticket=1`, headers: () => ({ token: "t" }) });
    onTestFinished(() => socket.stop());
    await expectCallsWork(realm.client("echo", socket));
    expect(urls).toEqual([`ws://${address}/ws?ticket=1`]);
  });

  test("calls work over a port", async () => {
    const { port1, port2 } = new MessageChannel();
    onTestFinished(() => port1.close());
    await portInbound(port2).start(new Dispatcher({ name: "far", services: [echo] }));
    const realm = load(globals);
    await expectCallsWork(realm.client("echo", realm.portOutbound(port1)));
  });

  test("calls work over a channel that also serves", async () => {
    const { port1, port2 } = new MessageChannel();
    onTestFinished(() => port1.close());
    const over = (port: MessagePort) => ({
      send: (data) => port.postMessage(data),
      receive: (onMessage) => port.on("message", onMessage),
      close() {},
    });
    openChannel(over(port2), { serve: new Dispatcher({ name: "far", services: [echo] }) });
    const realm = load(globals);
    const options = { serve: new realm.Dispatcher({ name: "near" }), limits: { maxUnreadBytes: 1_000_000 } };
    await expectCallsWork(realm.client("echo", realm.openChannel(over(port1), options)));
  });
});
