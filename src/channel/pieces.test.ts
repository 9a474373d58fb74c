import { expect, test } from "vitest";
import { toUtf8 } from "../bytes/bytes.ts";
import { client, Dispatcher, openChannel, service } from "../index.ts";
import { coded } from "../test-support.ts";
import { pieceSize } from "./pieces.ts";

const echo = service("echo", { say: (value: unknown) => value });

/** Two ends, whose messages `carry` may change on the way. */
function pair({ carry = (data) => data, textOnly = false, limits = undefined } = {}) {
  const sent = [];
  const ends = [0, 1].map((side) => ({
    textOnly,
    send(data) {
      sent.push(data);
      setImmediate(() => ends[1 - side].onMessage(carry(data)));
    },
    receive(onMessage) {
      this.onMessage = onMessage;
    },
    close() {},
  }));
  const far = openChannel(ends[1], { serve: new Dispatcher({ name: "d", services: [echo] }), limits });
  return { sent, ends, far, api: client("echo", openChannel(ends[0])) };
}

test.each([
  ["keeps text", {}],
  ["turns text into bytes", { carry: (data) => (typeof data === "string" ? toUtf8(data) : data) }],
  ["carries only text", { textOnly: true }],
])("long messages cross in pieces on a channel that %s", async (_, options) => {
  const { sent, api } = pair(options);
  const bytes = Uint8Array.from({ length: 40_000 }, (_, n) => n % 251);
  // One of the texts has a surrogate pair across the end of a piece.
  for (const value of ["😀".repeat(20_000), `x${"😀".repeat(20_000)}`, `xx${"😀".repeat(20_000)}`, bytes])
    expect(await api.say(value)).toEqual(value);
  expect(await (await api.say(new Blob([bytes]))).bytes()).toEqual(bytes);
  expect(Math.max(...sent.map(({ length }) => length))).toBeLessThan(pieceSize + 16);
});

test("a peer that has not said that it takes pieces gets whole messages", async () => {
  const { sent, api } = pair({ carry: (data) => data.replace(/\[17,\d+\]/g, "[99]") });
  const text = "x".repeat(100_000);
  expect(await api.say(text)).toBe(text);
  expect(sent.filter(({ length }) => length > text.length)).toHaveLength(2);
});

test.each([
  ["never end", Array(100).fill(`iso-more:${"x".repeat(16_000)}`), /maxMessageBytes/],
  ["are empty and never end", Array(10_000).fill("iso-more:"), /maxMessageBytes/],
  ["mix text and bytes", ["iso-more:iso1[", toUtf8("iso-last:]\n")], /mix/],
  ["lack their start", ["iso-last:the rest"], /no packet/],
])("pieces that %s close the connection", async (_, pieces, why) => {
  const { ends, far } = pair({ limits: { maxMessageBytes: 1000 } });
  for (const piece of pieces) ends[1].onMessage(piece);
  expect((await far.closed).message).toMatch(why);
});

test("a stop sends a reply whose file is still being read before it closes the channel", async () => {
  const { ends, far, api } = pair();
  const order = [];
  await api.say(1);
  const { send } = ends[1];
  ends[1].send = (data) => order.push("sent") && send(data);
  ends[1].close = () => order.push("closed");
  const { onMessage } = ends[1];
  ends[1].onMessage = (data) => {
    onMessage(data);
    void far.stop();
  };
  expect(await (await api.say(new Blob(["file"]))).text()).toBe("file");
  await expect(api.say(1)).rejects.toEqual(coded("unavailable"));
  expect(order.indexOf("closed")).toBe(order.length - 1);
});
