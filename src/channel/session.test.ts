import fc from "fast-check";
import { afterEach, expect, test, vi } from "vitest";
import { toUtf8 } from "../bytes/bytes.ts";
import { resolveLimits } from "../core/limits.ts";
import { joinParts } from "../core/parts.ts";
import { Context, client, DispatchError, Dispatcher, openChannel, Sink, service } from "../index.ts";
import { coded, damaged, seeded, tick } from "../test-support.ts";
import { CALL, ERROR, type Frame, ITEM, OPEN, REPLY } from "./frames.ts";
import { Link, Listener, readEnvelope } from "./links.ts";
import { readPacket, writePacket } from "./packet.ts";

afterEach(() => vi.useRealTimers());

const echo = service("echo", {
  say: (value: unknown) => value,
  wait: (ms: number) => tick(ms),
  one: () => 1,
  refuse() {
    throw new DispatchError("permission-denied");
  },
  hang: () => new Promise(() => {}),
  async *count() {
    for (let n = 0; ; n++) yield n;
  },
});
const serve = () => new Dispatcher({ name: "d", services: [echo] });

/** Two ends whose messages can be seen, added to or dropped. */
function pair(nearOptions = {}, farOptions = {}) {
  const ends = [0, 1].map((side) => ({
    sent: [],
    isMute: false,
    send(data) {
      this.sent.push(data);
      if (!this.isMute) setImmediate(() => ends[1 - side].onMessage(data));
    },
    receive(onMessage, onClose) {
      Object.assign(this, { onMessage, onClose });
    },
    close() {},
  }));
  const [near, far] = [openChannel(ends[0], nearOptions), openChannel(ends[1], { serve: serve(), ...farOptions })];
  return { ends, near, far, api: client("echo", near) };
}

const body = fc
  .tuple(
    fc.oneof(fc.string({ unit: "binary" }), fc.uint8Array()),
    fc.constantFrom("application/json", "a/b"),
    fc.option(fc.array(fc.uint8Array(), { minLength: 1, maxLength: 2 }), { nil: undefined }),
  )
  .map((parts) => new Sink(...parts));
const pairs = fc.array(fc.tuple(fc.constantFrom("a", "b"), fc.string({ unit: "binary" })), { maxLength: 2 });
const frames = fc.array(
  fc.oneof(
    fc.tuple(
      fc.constantFrom(CALL, OPEN),
      fc.nat(9),
      body,
      fc.string(),
      fc.constant("echo"),
      fc.constantFrom("say", "count"),
      fc.constant("json"),
      fc.nat(),
      fc.record({ headers: pairs }, { noNullPrototype: true }),
    ),
    fc.tuple(fc.constant(REPLY), fc.nat(9), body, pairs),
    fc.tuple(fc.constant(ITEM), fc.nat(9), body, fc.string(), pairs),
    fc.tuple(fc.constant(ERROR), fc.nat(9), fc.option(body), fc.string(), fc.string(), fc.string(), pairs),
  ),
  { maxLength: 4 },
) as fc.Arbitrary<Frame[]>;
const packetOf = (list: Frame[]) => writePacket(list.map((frame) => [...frame]));

test("frames survive a packet", () => {
  fc.assert(
    fc.property(frames, (list) => {
      expect(readPacket(packetOf(list), resolveLimits())).toEqual(list);
    }),
    seeded(500),
  );
});

const packetBytes = frames
  .map(packetOf)
  .map(({ text, blobs }) => joinParts([toUtf8(text), ...(blobs as Uint8Array[])]));
const anyFrames = fc
  .array(
    fc
      .tuple(
        fc.nat(18),
        fc.nat(3),
        fc.array(fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.constant([0, 0])), { maxLength: 7 }),
      )
      .map(([type, id, rest]) => [type, id, ...rest]),
  )
  .map((list) => `iso1${JSON.stringify(list)}\n`);

test("the parser refuses truncated, mutated and made-up packets with a coded error", () => {
  const texts = damaged(frames.map((list) => toUtf8(packetOf(list).text))).map((bytes) =>
    new TextDecoder().decode(bytes),
  );
  fc.assert(
    fc.property(fc.oneof(texts, anyFrames), (text) => {
      try {
        readPacket({ text, blobs: [new Uint8Array(1)] }, resolveLimits());
      } catch (error) {
        expect(error).toBeInstanceOf(DispatchError);
      }
    }),
    seeded(3000),
  );
});

test("whatever arrives, nothing is thrown and an open call settles", async () => {
  await fc.assert(
    fc.asyncProperty(fc.oneof(damaged(packetBytes), anyFrames), async (data) => {
      const { ends, near, far, api } = pair({ serve: serve() });
      await api.say(0);
      const open = Promise.allSettled([api.hang(), api.hang.stream().next()]);
      ends[0].onMessage(data);
      ends[0].onClose();
      ends[1].onClose();
      for (const { reason } of await open) expect(reason ?? new DispatchError("unknown")).toBeInstanceOf(DispatchError);
      await Promise.all([near.closed, far.closed]);
    }),
    seeded(500),
  );
});

test("an input stream that its handler never reads leaves no timer behind", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  const { api } = pair();
  async function* input() {
    yield 1;
  }
  await expect(Array.fromAsync(api.refuse.stream(input(), { timeout: 60_000 }))).rejects.toEqual(
    coded("permission-denied"),
  );
  expect(await Array.fromAsync(api.one.stream(input(), { timeout: 60_000 }))).toEqual([1]);
  expect(vi.getTimerCount()).toBe(0);
});

test("both ends call and serve, a turn's frames share a message, and other traffic is ignored", async () => {
  const { ends, far, api } = pair({ serve: serve() });
  expect([await api.say(1), await client("echo", far).say(2)]).toEqual([1, 2]);
  for (const data of ["hello", "iso", { iso1: 1 }, null, Uint8Array.of(0, 1, 2), new ArrayBuffer(0)])
    ends[1].onMessage(data);
  const before = ends.map(({ sent }) => sent.length);
  expect(await Promise.all(Array.from({ length: 100 }, (_, n) => api.say(n)))).toHaveLength(100);
  expect(ends.map(({ sent }, side) => sent.length - before[side])).toEqual([1, 1]);
});

test("a silent peer fails a stream, and a quiet one does not", async () => {
  const { ends, api } = pair({ heartbeat: 20 }, { heartbeat: 20 });
  await api.wait(300);
  ends[1].isMute = true;
  await expect(api.hang.stream().next()).rejects.toEqual(coded("unavailable", /heartbeats/, "outcome-unknown"));
  await expect(api.say(1)).rejects.toEqual(coded("unavailable", /heartbeats/, "not-delivered"));
});

test("an idle connection holds no timer, and a stream does not wait for a handshake for ever", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval"] });
  await pair().api.say(1);
  await vi.advanceTimersByTimeAsync(5000);
  expect(vi.getTimerCount()).toBe(0);
  const next = client("echo", openChannel({ send() {}, receive() {}, close() {} }))
    .count.stream()
    .next()
    .catch((error) => error);
  await vi.advanceTimersByTimeAsync(31_000);
  expect([await next, vi.getTimerCount()]).toEqual([coded("unavailable", /did not answer/, "not-delivered"), 0]);
});

test("a stop lets calls finish, and a goodbye tells which calls never arrived", async () => {
  const gate = Promise.withResolvers<void>();
  const services = [service("echo", { say() {}, hold: () => gate.promise })];
  const draining = pair({}, { serve: new Dispatcher({ name: "d", services }) });
  const slow = draining.api.hold();
  await draining.api.say(0);
  const stopped = draining.far.stop();
  await expect(draining.api.say(1)).rejects.toEqual(coded("unavailable", /stopping/, "not-delivered"));
  gate.resolve();
  await Promise.all([slow, stopped]);

  const { ends, far, api } = pair();
  const received = api.hang().catch((error) => error.reason);
  await api.say(0);
  ends[0].isMute = true;
  const lost = api.say(1).catch((error) => error.reason);
  await far.stop(new Context({ timeout: 0 }));
  expect([await received, await lost]).toEqual(["outcome-unknown", "not-delivered"]);
});

test("each end bounds the calls in flight", async () => {
  for (const limited of [pair({ limits: { maxCallsInFlight: 2 } }), pair({}, { limits: { maxCallsInFlight: 2 } })]) {
    const results = await Promise.allSettled([1, 2, 3].map(() => limited.api.wait(20)));
    expect(results.map(({ reason }) => reason)).toEqual([
      undefined,
      undefined,
      coded("resource-exhausted", /maxCallsInFlight/),
    ]);
  }
});

test("a peer that reads may be sent any amount, and one that does not is cut off, even if it makes up pongs", async () => {
  const { ends, far, api } = pair({}, { limits: { maxUnreadBytes: 100_000 } });
  const text = "x".repeat(10_000);
  for (let n = 0; n < 100; n++) expect(await api.say(text)).toBe(text);
  ends[1].isMute = true;
  ends[1].sent = [];
  for (let n = 0; n < 100; n++) {
    api.say(text).catch(() => {});
    ends[1].onMessage(`iso1[[3,${n}],[3,${2 ** 52 + n}],[3,${2 ** 53 - 1}]]\n`);
    await tick();
  }
  expect(ends[1].sent.join("").length).toBeLessThan(120_000);
  expect(await far.closed).toEqual(coded("resource-exhausted", /maxUnreadBytes/));
  ends[0].onClose();
});

test("unread pongs count too", async () => {
  const { ends, far } = pair({}, { limits: { maxUnreadBytes: 100_000 } });
  ends[1].isMute = true;
  for (let n = 0; n < 20; n++) ends[1].onMessage(`iso1[${Array(1000).fill("[2,1234567890]")}]\n`);
  expect(await far.closed).toEqual(coded("resource-exhausted", /maxUnreadBytes/));
});

test("a writer that ignores flow control is cut off", async () => {
  const { ends, near, api } = pair();
  await api.count.stream().next();
  ends[0].onMessage(writePacket(Array.from({ length: 300 }, () => [ITEM, 1, Sink.text("1"), null, null])).text);
  expect(await near.closed).toEqual(coded("invalid-argument", /without credit/));
});

test("a lost message on a shared medium ends the stream in an error, with no hole", async () => {
  const listener = new Listener();
  let toDialler = 0;
  const back = (data) => ++toDialler !== 4 && setImmediate(() => link.receive(readEnvelope(data)));
  const link = new Link(
    "l",
    "dialler",
    (data) =>
      setImmediate(() => listener.receive(readEnvelope(data), "", back, () => ({ transport: "t", serve: serve() }))),
    { transport: "t", heartbeat: 20 },
  );
  const got = [];
  const read = async () => {
    for await (const n of client("echo", {
      stream: (ctx, message) => link.session.invoke(ctx, message, "stream"),
    }).count.stream())
      got.push(n);
  };
  await expect(read()).rejects.toEqual(coded("unavailable", /lost a message/));
  expect(got).toEqual(got.map((_, n) => n));
});
