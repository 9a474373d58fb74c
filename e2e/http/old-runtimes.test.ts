// Stand-ins for React Native and Safari 16: a realm that has only the globals that they have.
import { createContext, runInContext } from "node:vm";
import { Hono } from "hono";
import { Dispatcher, entity } from "isodispatch";
import { toHono } from "isodispatch/hono";
import { beforeAll, describe, expect, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { bundle } from "../harness/bundle.ts";
import { listen } from "./listen.ts";
import { routes, wayNames } from "./ways.ts";

let script: string;
beforeAll(async () => {
  script = await bundle("e2e/http/old-client.fixture.ts");
});

const removeNewerBuiltIns = `
  for (const name of ["toReversed", "toSorted", "toSpliced", "with"]) delete Array.prototype[name];
  for (const name of ["map", "filter", "some", "find", "toArray"]) delete Iterator.prototype[name];
  delete Array.fromAsync, delete Promise.withResolvers, delete Object.groupBy, delete String.prototype.isWellFormed;
  const { iterator, asyncIterator, hasInstance, toStringTag, toPrimitive, for: shared } = Symbol;
  globalThis.Symbol = Object.assign(Symbol.bind(), { iterator, asyncIterator, hasInstance, toStringTag, toPrimitive, for: shared });
`;

function load(globals: object, fetch: (url: string, init: RequestInit) => Promise<unknown>) {
  const basics = {
    setTimeout,
    clearTimeout,
    queueMicrotask,
    console,
    atob,
    btoa,
    TextEncoder,
    TextDecoder,
    Headers,
    Blob,
  };
  const realm = createContext({ ...basics, URL: class {}, ...globals, fetch });
  runInContext(`{${removeNewerBuiltIns}}`, realm);
  runInContext(`(() => {"use strict"; ${script}\n})()`, realm);
  return realm;
}

/** It has no `body`, and holds all the bytes from the start. */
class WholeResponse {
  type = "default";
  bodyUsed = false;
  constructor(bytes: Uint8Array, { status, headers, url = "" }: Response) {
    Object.assign(this, { bytes, status, headers, url, ok: status >= 200 && status < 300 });
  }
  async arrayBuffer() {
    this.bodyUsed = true;
    return this.bytes.slice().buffer;
  }
}

class ReasonlessController extends AbortController {
  abort() {
    super.abort();
    Object.defineProperty(this.signal, "reason", { value: undefined });
  }
}

class LaxDecoder extends TextDecoder {
  constructor(label?: string, options?: TextDecoderOptions) {
    if (options?.fatal) throw new Error("the 'fatal' option is unsupported");
    super(label);
  }
}

const reactNative = (decoder: unknown = TextDecoder) =>
  load({ Response: WholeResponse, TextDecoder: decoder, AbortController: ReasonlessController }, async (url, init) => {
    const response = await fetch(url, { ...init, redirect: "follow" });
    return new WholeResponse(await response.bytes(), response);
  });

const safari = () => load({ Response, ReadableStream, AbortController, crypto, File }, fetch);

const serve = () =>
  listen(
    new Hono()
      .all("/moved/*", (c) => c.redirect("/login"))
      .get("/login", (c) => c.html("<h1>Sign in</h1>"))
      .route(
        "/rpc",
        routes((text, ctx) => (text === "hang" ? ctx.race(new Promise(() => {})) : text)),
      ),
  );

const streams = ["stream", "Connect stream"];

describe.each([
  ["React Native", reactNative, wayNames.filter((name) => !streams.includes(name))],
  ["Safari 16", safari, wayNames],
])("in %s", (_, open, names) => {
  test.each(names)("a call by %s replies, fails, expires and is cancelled", async (name) => {
    const [realm, url] = [open(), await serve()];
    const call = realm.ways[name]({ url: `${url}/rpc`, headers: () => ({ token: "t" }) });
    expect(await call("é &=+")).toBe("é &=+");
    await expect(call("fail")).rejects.toEqual(coded("aborted", /it failed/));
    await expect(call("hang", { timeout: 50 })).rejects.toEqual(coded("deadline-exceeded"));
    const controller = new realm.AbortController();
    const cancelled = call("hang", { signal: controller.signal }).catch((error) => error);
    await call("x");
    controller.abort();
    expect(await cancelled).toEqual(coded("cancelled"));
    await expect(realm.ways[name]({ url: `${url}/moved` })("x")).rejects.toEqual(
      expect.objectContaining({ reason: "foreign-reply" }),
    );
  });

  test("each call to an entity has an id of its own, and gzip says what it lacks", async () => {
    const counter = entity("counter", { state: () => ({ total: 0 }) }, { add: (_, ctx) => ++ctx.state.total });
    const url = await listen(toHono(new Dispatcher({ name: "d", services: [counter] })));
    const realm = open();
    const api = realm.client("counter", realm.fetchOutbound({ url }))("a");
    expect((await Promise.all([api.add(), api.add(), api.add()])).sort()).toEqual([1, 2, 3]);
    await expect(realm.gzip.compress(new Uint8Array(1))).rejects.toEqual(coded("unimplemented", /CompressionStream/));
  });
});

test.each(streams)("React Native's fetch refuses a %s by name, and one that streams carries it", async (name) => {
  const [realm, url] = [reactNative(), `${await serve()}/rpc`];
  const refusal = coded("unimplemented", /fetch cannot carry streams/);
  await expect(realm.ways[name]({ url })("hang")).rejects.toEqual(refusal);
  await expect(realm.ways[name]({ url, fetch: realm.fetch })("x")).rejects.toEqual(refusal);
  expect(await realm.ways[name]({ url, fetch })("x")).toBe("x");
});

test("a batch is read whole through a wrapper of React Native's fetch", async () => {
  const realm = reactNative();
  const call = realm.ways.batch({ url: `${await serve()}/rpc`, fetch: realm.fetch });
  expect(await Promise.all([call("a"), call("b")])).toEqual(["a", "b"]);
});

test("a stream works through Expo's global fetch, and gives up on a wrapper that never answers", async () => {
  const url = `${await serve()}/rpc`;
  const globals = { Response: WholeResponse, ReadableStream, AbortController };
  expect(await load(globals, fetch).ways.stream({ url })("x")).toBe("x");
  const hurried = load({ ...globals, setTimeout: (run) => setTimeout(run) }, () => new Promise(() => {}));
  await expect(hurried.ways.stream({ url })("x")).rejects.toEqual(coded("unimplemented", /cannot carry streams/));
});

test("text is decoded strictly although TextDecoder refuses to be", async () => {
  const realm = reactNative(LaxDecoder);
  expect(await realm.ways.POST({ url: `${await serve()}/rpc` })("é😀")).toBe("é😀");
  const fetch = () => new Response(Uint8Array.of(34, 0xff, 34), { headers: { "rpc-status": "success" } });
  await expect(realm.ways.POST({ url: "/", fetch })("x")).rejects.toEqual(coded("internal", /not UTF-8/));
});
