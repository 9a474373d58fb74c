import assert from "node:assert/strict";
import { ByteChannel } from "../../../src/channel/byte-channel.ts";
import { connect } from "../../../src/channel/connection.ts";
import * as type from "../../../src/channel/frames.ts";
import { Listener, readEnvelope } from "../../../src/channel/links.ts";
import { readPacket, writePacket } from "../../../src/channel/packet.ts";
import { sendInPieces } from "../../../src/channel/pieces.ts";
import { joinParts, splitParts } from "../../../src/core/parts.ts";
import { client, Sink } from "../../../src/index.ts";
import { checkRefusal, type Target } from "../fuzz.ts";
import { assertText, dispatcher, limits, mustWork, text } from "./common.ts";

const body = (files?: Uint8Array[]) => new Sink('{"json":[1]}', "application/superjson", files);
const pairs = [["token", "t"]];
const call = (kind: number, id: number, procedure: string, extras?: object, files?: Uint8Array[]) => [
  kind,
  id,
  body(files),
  "me",
  "echo",
  procedure,
  "superjson",
  5000,
  extras,
];

/** Every type of frame. Calls 1 and 2 of the receiver are open. */
const packets = () =>
  [
    [
      [type.HELLO, "peer", "lock"],
      [type.WELCOME, "peer", null],
      [type.PING, 1],
      [type.PONG, 1],
      [type.ALIVE, 5000],
      [type.QUOTA, 9],
    ],
    [
      call(type.CALL, 1, "say", { headers: pairs, baggage: pairs, id: "i", address: "a" }),
      [type.CANCEL, 1, "cancelled"],
    ],
    [call(type.SEND, 1, "say"), call(type.CALL, 2, "refuse", undefined, [Uint8Array.of(1, 2)])],
    [call(type.OPEN, 1, "count", { input: true }), [type.INPUT, 1, body()], [type.INPUT_END, 1], [type.CREDIT, 1, 9]],
    [
      [type.REPLY, 1, body(), pairs],
      [type.REPLY, 2, new Sink()],
      [type.ITEM, 2, body(), "e", pairs],
      [type.END, 2, pairs],
    ],
    [
      [type.ERROR, 1, body(), "aborted", "why", "reason", pairs],
      [type.INPUT_CREDIT, 2, 9],
    ],
  ].map((frames) => writePacket(frames));

function onWire(textOnly: boolean): (string | Uint8Array)[] {
  const sent = [];
  const bytes = new ByteChannel({ textOnly, send: (data) => sent.push(data) }, { limits });
  bytes.heard = 1;
  for (const packet of packets()) bytes.post(packet);
  for (const whole of [...sent]) sendInPieces(whole, (piece) => sent.push(piece));
  return sent;
}

const turn = () => new Promise(setImmediate);

/** Hands one message to a live connection that has calls open. It throws the reason if that ends it. */
async function receive(data: string | Uint8Array): Promise<void> {
  let [onMessage, onClose, isClosed] = [undefined, undefined, false];
  const channel = {
    send() {},
    receive: (...listeners) => ([onMessage, onClose] = listeners),
    close: () => (isClosed = true),
  };
  const connection = connect(channel, { transport: "fuzz", serve: dispatcher, passive: true });
  const api = client("echo", connection);
  const open = Promise.allSettled([api.say(1), Array.fromAsync(api.count.stream(1))]);
  await turn();
  await mustWork(() => onMessage(data));
  await turn();
  const wasRefused = isClosed;
  onClose();
  for (const { status, reason } of await open) if (status === "rejected") checkRefusal(reason);
  if (wasRefused) throw await connection.closed;
}

export const channelTargets: Record<string, Target> = {
  "frames and packets": {
    seeds: packets().map((packet) => packet.text),
    async run(input) {
      const frames = readPacket({ text: text(input), blobs: [Uint8Array.of(1, 2)] }, limits);
      for (const frame of frames) if (frame[2] instanceof Sink) assertText(frame[2].contentType);
      const again = await mustWork(() => readPacket(writePacket(frames.map((frame) => [...frame])), limits));
      assert.equal(JSON.stringify(again), JSON.stringify(frames));
    },
  },
  "byte channel": { seeds: onWire(false), run: receive },
  "text channel": { seeds: onWire(true), run: (input) => receive(text(input)) },
  "link envelopes": {
    seeds: packets().map((packet) => `iso-link hello abc 0 ${packet.text}`),
    async run(input) {
      const listener = new Listener();
      const envelope = await mustWork(() => readEnvelope([text(input), Uint8Array.of(1, 2)]));
      if (!envelope) return;
      const post = (sent) => assert(readEnvelope(sent), "the answer is no envelope");
      await mustWork(() => listener.receive(envelope, "", post, () => ({ transport: "fuzz", serve: dispatcher })));
      await turn();
      for (const { session } of listener.links()) {
        session.close();
        assert.equal(session.closedBy.message, "the connection was closed");
      }
    },
  },
  parts: {
    seeds: [joinParts([Uint8Array.of(1, 2, 3), new Uint8Array(), new Uint8Array(40)])],
    run: (input) => assert.deepEqual(joinParts(splitParts(input)).subarray(2), input.subarray(2)),
  },
};
