import assert from "node:assert/strict";
import { toReply, toRequest } from "../../../adapters/etp/calls.ts";
import { EtpRequest, EtpResponse, etpInbound, readEtpRequest, readEtpResponse } from "../../../adapters/etp/index.ts";
import { parseResponse } from "../../../adapters/etp/response.ts";
import { withTag } from "../../../adapters/etp/tags.ts";
import { readItemWithId, writeItemWithId } from "../../../adapters/grpc/items.ts";
import { Reader } from "../../../adapters/tchannel/cursor.ts";
import { Assembly, fragment } from "../../../adapters/tchannel/fragments.ts";
import * as frames from "../../../adapters/tchannel/frames.ts";
import * as messages from "../../../adapters/tchannel/messages.ts";
import { concatBytes } from "../../../src/bytes/bytes.ts";
import { Context, Sink } from "../../../src/index.ts";
import { accident, type Target } from "../fuzz.ts";
import {
  assertMessage,
  assertText,
  bytesOf,
  chunksOf,
  dispatcher,
  fields,
  fieldsOf,
  limits,
  message,
  mustWork,
  text,
} from "./common.ts";

const { FrameType } = frames;
/** Without a clock, so that a seed is the same in each run. */
const ctx = { deadline: 1, timeLeft: 5000, baggageIfAny: new Map([["user", "ada é"]]) };

const tchannelCalls = ["json", "raw"].map((encoding) =>
  messages.writeCall(ctx, { ...message, encoding }, "unary", bytesOf("[1]")),
);
const callHead = messages.readCallHead(new Reader(tchannelCalls[0].head));
const tchannelAnswer = await messages.writeAnswer(callHead, { body: message.body, headers: message.headers });
const onWire = (type: number, { head, args }, checksum: number) =>
  concatBytes(fragment(type, 2, head, args, checksum).map(frames.writeFrame));

function readCall(head, args): void {
  const callContext = new Context();
  assertMessage(messages.readCall(head, args, callContext).message);
  assertText(...callContext.baggage.values());
}

function readTChannel(input: Uint8Array): void {
  const splitter = new frames.FrameSplitter();
  let open: { assembly: Assembly; isCall: boolean; head } | undefined;
  for (const frame of chunksOf(input).flatMap((chunk) => [...splitter.push(chunk)])) {
    if (frame.type <= FrameType.initResponse) frames.checkInit(frame);
    else if (frame.type === FrameType.error) assertText(frames.readError(frame).message);
    else if (frame.type <= FrameType.responseMore) {
      const [reader, isCall] = [new Reader(frame.payload), frame.type === FrameType.call];
      const flags = reader.number(1);
      open ??= {
        assembly: new Assembly(limits),
        isCall,
        head: (isCall ? messages.readCallHead : messages.readAnswerHead)(reader),
      };
      const args = open.assembly.add(flags, reader);
      if (!args) continue;
      if (open.isCall) readCall(open.head, args);
      else messages.readAnswer(message, open.head, args);
      open = undefined;
    }
  }
}

const etpCall = (await toRequest(ctx, message, "unary")).bytes();
const etpInit = { headers: { "content-type": "application/json", cookie: "a=é" }, body: '{"error":"no"}' };

/** Writing and reading again changes only what had to be escaped, and only once. */
async function assertStable(parsed, read): Promise<void> {
  const once = await mustWork(() => read(parsed.bytes(), { maxHeaderBytes: 1e6 }));
  assert.deepEqual(
    [once.method, once.path, `${once.status}`, once.body],
    [parsed.method, parsed.path, `${parsed.status}`, parsed.body],
  );
  assert.equal(text(read(once.bytes(), { maxHeaderBytes: 1e6 }).bytes()), text(once.bytes()));
}

export const wireTargets: Record<string, Target> = {
  "TChannel frames": {
    seeds: [
      ...[0, 0, 1, 3].map((checksum, index) => onWire(FrameType.call, tchannelCalls[index % 2], checksum)),
      onWire(FrameType.response, tchannelAnswer, 0),
      concatBytes(
        [frames.initFrame(FrameType.initRequest, 1, "0.0.0.0:0"), frames.errorFrame(2, 3, "busy")].map(
          frames.writeFrame,
        ),
      ),
    ],
    run: readTChannel,
  },
  "TChannel arguments": {
    seeds: tchannelCalls.map(({ head, args }) => fields(head, ...args)),
    run(input) {
      const [rawHead, ...args] = [...fieldsOf(input), ...Array(3).fill(new Uint8Array())];
      const head = messages.readCallHead(new Reader(rawHead));
      readCall(head, args);
      assertText(...messages.readAnswer({ ...message, encoding: head.fields.get("as") }, false, args).headers.values());
    },
  },
  "ETP requests": {
    seeds: [etpCall, new EtpRequest("GET", "/a b?x=1&x=2", etpInit).bytes(), "GET etp://a/b ETP/1.0\nA: 1\n 2\nA: 3\n"],
    async run(input) {
      const request = readEtpRequest(input);
      await assertStable(request, readEtpRequest);
      request.query();
    },
  },
  "ETP responses": {
    seeds: [etpInit, { headers: { "rpc-status": "success", "rpc-header-a": "b" } }].map((init) =>
      new EtpResponse(200, init).bytes(),
    ),
    async run(input) {
      const response = readEtpResponse(input);
      await assertStable(response, readEtpResponse);
      assertText(response.bodyError());
      assertText(...(toReply(response, message).headers?.values() ?? []));
    },
  },
  "ETP server": {
    seeds: [etpCall, withTag(etpCall, "Etp-Id", 1)],
    async run(input) {
      if (text(input).includes("Etp-Cancel")) return;
      const { promise, resolve } = Promise.withResolvers<EtpResponse>();
      const send = (bytes: Uint8Array): void => {
        const response = parseResponse(bytes, { ...limits, maxHeaderBytes: 1e6 });
        if (response.status !== 100) resolve(response);
      };
      const inbound = etpInbound({ send, receive: (onMessage) => queueMicrotask(() => onMessage(input)), close() {} });
      inbound.start(dispatcher);
      const response = await promise;
      await inbound.stop();
      assert(response.status !== 500 && !accident.test(text(response.bytes())), text(response.bytes()));
      if (!response.ok) toReply(response, message);
    },
  },
  "gRPC stream items": {
    seeds: await Promise.all(
      [undefined, "é"].map((eventId) => writeItemWithId({ body: new Sink("[1]"), eventId }, limits)),
    ),
    async run(input) {
      const item = readItemWithId(input, limits);
      assert.deepEqual(await mustWork(async () => readItemWithId(await writeItemWithId(item, limits), limits)), item);
    },
  },
};
