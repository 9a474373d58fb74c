import { once } from "node:events";
import { connect } from "node:net";
import fc from "fast-check";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { concatBytes } from "../../src/bytes/bytes.ts";
import { resolveLimits } from "../../src/core/limits.ts";
import { Context, client, createMessage, DispatchError, Dispatcher, service } from "../../src/index.ts";
import { coded, damaged, seeded, tick } from "../../src/test-support.ts";
import { Reader } from "./cursor.ts";
import { Assembly, fragment } from "./fragments.ts";
import { FrameSplitter, FrameType, initFrame, largestPayload, readError, writeFrame } from "./frames.ts";
import { tchannelInbound, tchannelOutbound } from "./index.ts";
import { readCall, readCallHead, writeCall } from "./messages.ts";

/** Reads calls from bytes, as a server does. */
function parse(chunks: Uint8Array[], limits = resolveLimits()) {
  const [splitter, calls] = [new FrameSplitter(), []];
  let head: ReturnType<typeof readCallHead>;
  let assembly: Assembly;
  for (const { payload } of chunks.flatMap((chunk) => [...splitter.push(chunk)])) {
    const reader = new Reader(payload);
    const flags = reader.number(1);
    if (!assembly) [head, assembly] = [readCallHead(reader), new Assembly(limits)];
    const args = assembly.add(flags, reader);
    if (!args) continue;
    calls.push({ head, args, refusal: assembly.refusal });
    assembly = undefined;
  }
  return calls;
}

const outgoing = (fields = {}, body = new Uint8Array()) =>
  writeCall(
    new Context({ timeout: 5000 }),
    createMessage({ service: "s", procedure: "echo", encoding: "json", ...fields }),
    "unary",
    body,
  );
const bytesOf = ({ head, args }, checksum = 1, id = 2) =>
  concatBytes(fragment(FrameType.call, id, head, args, checksum).map(writeFrame));

test("arguments of any size survive fragments and any cutting of the stream", () => {
  const { head } = outgoing();
  // Around the places where an argument ends at the edge of a frame.
  const size = fc.oneof(
    fc.nat(20),
    fc.integer({ min: -75, max: 8 }).map((delta) => largestPayload + delta),
    fc.nat(90_000),
  );
  fc.assert(
    fc.property(fc.tuple(fc.nat(9), size, size), fc.constantFrom(0, 1, 3), fc.nat(), (sizes, checksum, cut) => {
      const args = sizes.map((length, index) => new Uint8Array(length).fill(index + 1));
      const bytes = bytesOf({ head, args }, checksum);
      const [call, extra] = parse([bytes.subarray(0, cut % bytes.length), bytes.subarray(cut % bytes.length)]);
      expect([call.args.map((arg, index) => Buffer.compare(arg, args[index])), extra]).toEqual([[0, 0, 0], undefined]);
    }),
    seeded(600),
  );
});

const calls = fc
  .record({
    encoding: fc.constantFrom("json", "raw"),
    address: fc.string(),
    headers: fc.dictionary(fc.constantFrom("a", "b"), fc.string()),
  })
  .chain((fields) =>
    fc
      .tuple(fc.uint8Array(), fc.constantFrom(0, 1, 3))
      .map(([body, checksum]) => bytesOf(outgoing(fields, body), checksum)),
  );

test("a truncated or mutated call is read, waited for, or refused with a coded error", () => {
  fc.assert(
    fc.property(damaged(calls), (bytes) => {
      try {
        for (const { head, args } of parse([bytes])) readCall(head, args, new Context());
      } catch (error) {
        expect([error instanceof DispatchError, error.code]).toEqual([true, "invalid-argument"]);
      }
    }),
    seeded(3000),
  );
});

test("a changed byte fails the checksum, and an oversized body is not kept", () => {
  const bytes = bytesOf(outgoing({}, new Uint8Array(200_000)));
  const [call] = parse([bytes], resolveLimits({ maxMessageBytes: 1000 }));
  expect([call.refusal, call.args[2].length]).toEqual([coded("resource-exhausted", /maxMessageBytes/), 0]);
  bytes[100_000] = 1;
  expect(() => parse([bytes])).toThrow(/checksum/);
});

let gate = Promise.withResolvers<void>();
function release() {
  gate.resolve();
  gate = Promise.withResolvers();
}

const serverAt = (port: number) => {
  const inbound = tchannelInbound({ port });
  return {
    inbound,
    dispatcher: new Dispatcher({
      name: "d",
      services: [service("s", { echo: (value) => value, wait: (ms) => tick(ms), hold: () => gate.promise })],
      inbounds: [inbound],
    }),
  };
};
const { inbound, dispatcher } = serverAt(0);
beforeAll(() => dispatcher.start());
afterAll(() => dispatcher.stop());

function outboundTo(address: string, options = {}) {
  const outbound = tchannelOutbound({ address, ...options });
  onTestFinished(() => outbound.stop());
  return outbound;
}

const hello = writeFrame(initFrame(FrameType.initRequest, 1, "0.0.0.0:0"));
const slowCall = bytesOf(outgoing({ procedure: "wait" }, Buffer.from("200")));
test.each([
  [[Buffer.from("GET / HTTP/1.1\r\n\r\n")], /not a frame type/],
  [[slowCall], /begins with one handshake/],
  [[hello, new Uint8Array(16)], /size is 0/],
  [[hello, slowCall, slowCall], /id 2 is in use/],
  [[hello, writeFrame({ type: FrameType.call, id: 2, payload: Uint8Array.of(0, 0) })], /cut short/],
])("a bad frame closes that connection alone (%#)", async (chunks, message) => {
  const api = client("s", outboundTo(inbound.address));
  const inFlight = api.wait(100);
  const socket = connect(Number(inbound.address.split(":")[1]), "127.0.0.1");
  const [splitter, frames] = [new FrameSplitter(), []];
  socket.on("data", (chunk) => frames.push(...splitter.push(chunk))).write(concatBytes(chunks));
  await once(socket, "close");
  expect(readError(frames.at(-1))).toMatchObject({ failure: 0xff, message: expect.stringMatching(message) });
  await inFlight;
});

test.each(["none", "crc32", "crc32c"])("calls overlap on one connection, with checksum %s", async (checksum) => {
  const outbound = outboundTo(inbound.address, { checksum });
  const api = client("s", outbound);
  await outbound.ping();
  const held = api.hold();
  expect(await api.echo("x".repeat(200_000))).toHaveLength(200_000);
  release();
  await held;
  await expect(api.echo(1, { address: "x".repeat(256) })).rejects.toEqual(coded("invalid-argument", /at most 255/));
  await expect(api.echo.stream(1).next()).rejects.toEqual(coded("unimplemented", /gRPC/));
});

test("a stop drains, later calls are not delivered, and a restarted server is reached again", async () => {
  const first = serverAt(0);
  await first.dispatcher.start();
  const { address } = first.inbound;
  const api = client("s", outboundTo(address));
  const inFlight = api.hold();
  await api.echo(1);
  const stopped = first.dispatcher.stop();
  await tick(20);
  await expect(api.echo(1)).rejects.toEqual(coded("unavailable", /stopping/, "not-delivered"));
  release();
  await Promise.all([inFlight, stopped]);
  await expect(api.echo(1)).rejects.toEqual(coded("unavailable", /ECONNREFUSED/, "not-delivered"));
  const second = serverAt(Number(address.split(":")[1]));
  await second.dispatcher.start();
  onTestFinished(() => second.dispatcher.stop());
  expect(await api.echo(2)).toBe(2);
});
