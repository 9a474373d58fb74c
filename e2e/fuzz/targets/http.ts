import assert from "node:assert/strict";
import { connectOutbound } from "../../../adapters/connect/index.ts";
import { toConnect } from "../../../adapters/connect/to-connect.ts";
import { batchingFetchOutbound, fetchOutbound, viaGet } from "../../../adapters/fetch/index.ts";
import { acceptBatches, toHono } from "../../../adapters/hono/index.ts";
import { errorDetail, findDetails, protoClient, protoService } from "../../../adapters/protobuf/index.ts";
import { concatBytes } from "../../../src/bytes/bytes.ts";
import { gzip } from "../../../src/compression/gzip.ts";
import { readRecords, writeRecord } from "../../../src/http/records.ts";
import { client, DispatchError, Dispatcher, jsonClient } from "../../../src/index.ts";
import { ItemSchema, Store } from "../../proto/store_pb.ts";
import { accident, checkRefusal, type Target } from "../fuzz.ts";
import { assertText, chunksOf, dispatcher, fields, fieldsOf, limits, mustWork } from "./common.ts";
import { recording, requestOf, responseOf } from "./http-text.ts";

const url = "http://fuzz.invalid";
const options = { headers: { token: "café" }, baggage: { user: "ada é" }, address: "room 7", routingKey: "k" };
const item = { key: "k", count: 2n, child: { data: Uint8Array.of(1) } };

const hono = toHono(dispatcher, { batches: acceptBatches(), compressors: [gzip], grabHeaders: ["x-user"] });
const store = protoService("store", Store, {
  get: (given) => given,
  fail() {
    throw new DispatchError("not-found", "no such thing", { reason: "missing", data: [errorDetail(ItemSchema, item)] });
  },
  async *list(given) {
    yield given;
    if (!given.key) throw new DispatchError("aborted", "enough", { data: [errorDetail(ItemSchema, item)] });
  },
  sum: async (items) => ({ count: BigInt((await Array.fromAsync(items)).length) }),
});
const connect = toConnect(new Dispatcher({ name: "fuzz", services: [store], onError() {} }), { compressors: [gzip] });

async function readAll(stream): Promise<void> {
  for await (const _ of stream) assertText(stream.lastEventId);
}

/** The failures that the seeds' servers mean to send. */
function expected(error: DispatchError): void {
  checkRefusal(error);
  findDetails(error, ItemSchema);
  if (!["no such thing", "enough"].includes(error.message)) throw error;
}

type Call = (fetch) => Promise<unknown>;
const echo = (fetch, extra = {}) => client("echo", fetchOutbound({ url, fetch, ...extra }));
const unaryCalls: Call[] = [
  (fetch) => echo(fetch).say({ at: new Date(0), bytes: Uint8Array.of(1) }, options),
  (fetch) => echo(fetch).say.send(1),
  (fetch) => echo(fetch).refuse({ a: 1 }),
  (fetch) => echo(fetch, { compressor: gzip }).say("a".repeat(2000)),
  (fetch) => jsonClient("echo", fetchOutbound({ url, fetch })).refuse([1], options),
];
const streamCalls: Call[] = [1, 0].map((n) => (fetch) => readAll(echo(fetch).count.stream(n, { lastEventId: "0" })));
const getCall: Call = (fetch) => echo(viaGet(["echo.say"], fetch)).say(new Set(["é"]), { address: "a" });
const batchCall: Call = async (fetch) => {
  const api = client("echo", batchingFetchOutbound({ url, fetch }));
  const results = await Promise.allSettled([api.say(1, options), api.refuse(2), api.say.send(3)]);
  for (const { status, reason } of results) if (status === "rejected") expected(reason);
};
const connectCalls: Call[] = ["connect", "grpc-web"].flatMap((protocol) =>
  [false, true].flatMap((json) => {
    const api = (fetch, compressor?) =>
      protoClient("store", Store, connectOutbound({ url, fetch, protocol, compressor }), { json });
    return [
      (fetch) => api(fetch).get(item, options),
      (fetch) => api(fetch).fail({}),
      (fetch) => readAll(api(fetch, gzip).list.stream(item)),
      (fetch) => readAll(api(fetch).list.stream({})),
    ];
  }),
);

async function record(app, calls: Call[]) {
  const seen = recording(app);
  for (const call of calls) await call(seen.fetch).catch(expected);
  return seen;
}

/** A server answers any request, and blames itself for none. */
async function requests(app, calls: Call[], more: string[] = []): Promise<Target> {
  return {
    seeds: [...(await record(app, calls)).requests, ...more],
    async run(input) {
      const request = requestOf(input);
      if (!request) return;
      const response: Response = await mustWork(() => app.fetch(request));
      const answer = `${[...response.headers]} ${await mustWork(() => response.text())}`;
      // Connect specifies the first as `internal`. The second is the handler's echo of a number such as 1e999.
      const isOwnFault =
        response.status === 500 && !/no header names the compression|cannot send .*Infinity/.test(answer);
      assert(
        !isOwnFault && !accident.test(answer.replaceAll("%20", " ")),
        `it answered ${response.status} ${answer.slice(0, 500)}`,
      );
      if (!response.ok && !answer.includes("no such thing"))
        throw new DispatchError(
          "invalid-argument",
          response.headers.get("rpc-error-message") ?? String(response.status),
        );
    },
  };
}

/** The first byte of an input picks the call that gets the rest as its response. */
async function responses(app, calls: Call[]): Promise<Target> {
  return {
    seeds: (await record(app, calls)).responses.map((bytes, index) => Buffer.concat([Uint8Array.of(index), bytes])),
    async run(input) {
      const response = responseOf(input.subarray(1));
      if (response) await calls[input[0] % calls.length](() => response).catch(expected);
    },
  };
}

/** Heads and bodies in turn, each pair behind its true lengths. */
function framed(input: Uint8Array): Uint8Array {
  const parts = fieldsOf(input);
  return concatBytes(
    parts.flatMap((head, index) => {
      const [lengths, body = new Uint8Array()] = [Buffer.alloc(8), parts[index + 1]];
      lengths.writeUInt32BE(head.length);
      lengths.writeUInt32BE(body.length, 4);
      return index % 2 ? [] : [lengths, head, body];
    }),
  );
}

const heads = [
  '{"type":"heartbeat","interval":5000}',
  '{"type":"item","eventId":"1","headers":[["a","b"]]}',
  '{"type":"error","code":"aborted","message":"enough","reason":"zero","headers":[["a","b"]]}',
];
const value = '{"json":1}';

export const httpTargets: Record<string, Target> = {
  "HTTP requests": await requests(
    hono,
    [...unaryCalls, ...streamCalls],
    [
      'POST /echo/say?address=a\ncontent-type: application/json; charset=latin1\nx-user: é\nuberctx-a: b+c\n\n{"a":1}',
      "POST /room/peek?address=a\ncontent-type: application/json\nrpc-call-id: 1\ncontext-ttl-ms: 5000\n\n",
    ],
  ),
  "GET queries": await requests(hono, [getCall], ['GET /echo/say?input={"a":[1]}\nif-none-match: W/"2", "3"\n\n']),
  "batch requests": await requests(hono, [batchCall]),
  "HTTP responses": await responses(hono, [...unaryCalls, ...streamCalls]),
  "batch responses": await responses(hono, [batchCall]),
  "stream records": {
    seeds: [concatBytes(heads.map((head) => writeRecord(JSON.parse(head), Uint8Array.of(1, 2))))],
    async run(input) {
      const read = (chunks: Uint8Array[]) => Array.fromAsync(readRecords(async () => chunks.shift(), limits));
      const records = await read([input]);
      assert.deepEqual(await mustWork(() => read(chunksOf(input))), records);
    },
  },
  "stream record heads": {
    seeds: [fields(heads[0], "", heads[1], value, '{"type":"end"}', ""), fields(heads[1], value, heads[2], value)],
    run(input) {
      const headers = { "rpc-status": "success", "content-type": "application/vnd.isodispatch.stream" };
      return streamCalls[0](() => new Response(framed(input), { headers })).catch(expected);
    },
  },
  "Connect and gRPC-Web requests": await requests(connect, connectCalls, [
    'GET /isodispatch.test.Store/Get?encoding=json&message={"key":"k"}\n\n',
    "GET /isodispatch.test.Store/Get?encoding=proto&base64=1&message=CgFr&compression=identity\n\n",
    "POST /isodispatch.test.Store/Sum\ncontent-type: application/connect+json\n\n\0\0\0\0\x02{}\0\0\0\0\x02{}",
  ]),
  "Connect and gRPC-Web responses": await responses(connect, connectCalls),
};
