// The calls in the samples of each wire format: what the caller does, what it gets, and what the callee sees.
import {
  client,
  contextKey,
  type Dest,
  DispatchError,
  Dispatcher,
  HeaderMap,
  jsonClient,
  rawClient,
  rawService,
  service,
  withEventId,
  withMiddleware,
} from "isodispatch";
import { collect, from } from "../behaviour/check.ts";
import { everything, expectedCall, seenBy, spelled, withEveryField } from "./content.ts";

/** Enough items that each end has to grant the other more. */
const many = Array.from({ length: 300 }, (_, n) => n);
const refusal = { code: "aborted", message: "no, é", reason: "sold-out" } as const;

const typeKey = contextKey("content type");
const noteType = (next) => (ctx, message) => next(ctx.set(typeKey, message.body.contentType), message);

export function callee() {
  const seen: Promise<unknown>[] = [];
  const refuse = () =>
    new DispatchError(refusal.code, refusal.message, {
      reason: refusal.reason,
      data: everything(),
      headers: new HeaderMap({ note: "failed é" }),
    });
  const wire = service("wire", {
    echo(input, ctx) {
      seen.push(seenBy(ctx, input));
      ctx.responseHeaders.set("note", "done é");
      return input;
    },
    twice(n: number, ctx) {
      seen.push(`${n} ${ctx.call.caller} ${ctx.call.encoding} ${ctx.get(typeKey)} ${ctx.call.id}`);
      return n * 2;
    },
    fail() {
      seen.push("fail");
      throw refuse();
    },
    async *feed(input, ctx) {
      seen.push(seenBy(ctx, input));
      ctx.responseHeaders.set("note", "done é");
      yield "no id";
      yield withEventId("event é", input);
    },
    async *broken() {
      seen.push("broken");
      yield 1;
      throw refuse();
    },
    async *both(input) {
      const items = await collect(input);
      yield* items;
      seen.push(items);
    },
    async *endless(_, ctx) {
      yield 1;
      await new Promise((resolve) => ctx.onCancel(resolve));
      seen.push("cancelled");
    },
  });
  const raw = rawService("raw", {
    reverse(bytes) {
      seen.push([...bytes]);
      return bytes.toReversed();
    },
  });
  return {
    seen: () => Promise.all(seen),
    dispatcher: withMiddleware(new Dispatcher({ name: "wire", services: [wire, raw] }), [noteType]),
  };
}

const failure = ({ code, message, reason, data, headers }) => [{ code, message, reason }, data, headers?.get("note")];
const expectedFailure = [refusal, everything(), "failed é"];

async function withNote(id: string, call) {
  let note: string;
  const result = await withEveryField(id, (options) =>
    call({ ...options, onHeaders: (headers) => (note = headers.get("note")) }),
  );
  return [result, note];
}

const steps = {
  unary: {
    run: (api) => withNote("unary", (options) => api.echo(everything(), options)),
    result: [everything(), "done é"],
    seen: expectedCall("wire", "echo", "unary"),
  },
  oneway: {
    run: (api) => withEveryField("oneway", (options) => api.echo.send(everything(), options)),
    result: undefined,
    seen: expectedCall("wire", "echo", "oneway"),
  },
  error: { run: (api) => api.fail().catch(failure), result: expectedFailure, seen: "fail" },
  // Calls that share a packet, with small bodies of each kind.
  burst: {
    run: (api, dest) =>
      Promise.all([
        api.twice(1),
        api.twice(2),
        api.twice(3, { id: "third" }),
        jsonClient("wire", dest).twice(4),
        rawClient("raw", dest).reverse(Uint8Array.of(0, 1, 255)),
      ]),
    result: [2, 4, 6, 8, Uint8Array.of(255, 1, 0)],
    seen: [
      "1 shop superjson application/superjson undefined",
      "2 shop superjson application/superjson undefined",
      "3 shop superjson application/superjson third",
      "4 client json application/json undefined",
      [0, 1, 255],
    ],
  },
  stream: {
    run: (api) =>
      withNote("stream", async (options) => {
        const stream = api.feed.stream(everything(), { ...options, lastEventId: "earlier é" });
        return [await collect(stream), stream.lastEventId];
      }),
    result: [[["no id", everything()], "event é"], "done é"],
    seen: expectedCall("wire", "feed", "stream", { lastEventId: "earlier é" }),
  },
  brokenStream: {
    async run(api) {
      const items = [];
      return [items, await collect(api.broken.stream(), items).catch(failure)];
    },
    result: [[1], expectedFailure],
    seen: "broken",
  },
  twoWay: { run: (api) => collect(api.both.stream(from(many))), result: many, seen: [many] },
  cancel: {
    async run(api) {
      for await (const item of api.endless.stream()) return item;
    },
    result: 1,
    seen: "cancelled",
  },
};

function conversation(names: (keyof typeof steps)[], { atOnce = false } = {}) {
  const chosen = names.map((name) => steps[name]);
  return {
    /** Until the last call has ended it waits for nothing but the peer, so a replay can go a message at a time. */
    async run(dest: Dest) {
      const api = client("wire", dest, { caller: "shop" });
      const results = [];
      for (const { run } of chosen) results.push(atOnce ? run(api, dest) : await run(api, dest));
      return Promise.all(results.map(async (result) => spelled(await result)));
    },
    results: () => Promise.all(chosen.map(({ result }) => spelled(result))),
    seen: chosen.flatMap(({ seen }) => seen),
  };
}

export const conversations = {
  "http-call": conversation(["unary", "oneway", "error"]),
  "http-stream": conversation(["stream", "brokenStream"]),
  "http-batch": conversation(["error", "burst", "unary", "oneway"], { atOnce: true }),
  recording: conversation(["unary"]),
  frames: conversation(["unary", "oneway", "error", "burst", "stream", "brokenStream", "twoWay", "cancel"]),
};

/** A channel of text and bytes, as a WebSocket is, or of text alone. */
export const channelOver = (port: MessagePort, textOnly: boolean) => ({
  textOnly,
  send: (data) => port.postMessage(data),
  receive: (onMessage) => port.on("message", onMessage),
  close() {},
});
