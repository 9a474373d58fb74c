import assert from "node:assert/strict";
import { readYarpcItem, writeYarpcItem } from "../../../adapters/redis/item.ts";
import { deadLetterHead, readDeadLetter } from "../../../adapters/redis/queue.ts";
import { formatRecording, parseRecording } from "../../../adapters/testing/recording.ts";
import { joinParts, splitParts } from "../../../src/core/parts.ts";
import { client, Dispatcher, entity, HeaderMap, Sink } from "../../../src/index.ts";
import { deliverQueued } from "../../../src/queue/delivery.ts";
import { readItem, writeItem } from "../../../src/queue/item.ts";
import { memoryStore } from "../../../src/store/memory-store.ts";
import type { Target } from "../fuzz.ts";
import {
  assertMessage,
  assertText,
  dispatcher,
  fields,
  fieldsOf,
  limits,
  message,
  mustWork,
  refuseDeepYaml,
  text,
  yamlOf,
} from "./common.ts";

const queued = { message: { ...message, idempotent: true }, baggage: { user: "ada é" } };

/** An item that was read can be written again, and its delivery ends in a verdict. */
async function checkItem(item, write, read): Promise<void> {
  assertMessage(item.message);
  assertText(...Object.values(item.baggage));
  assert.deepEqual(await mustWork(() => read(write(item))), item);
  await mustWork(() => deliverQueued(dispatcher, item, 1, 5000));
}

/** Its item has a span for Jaeger. */
const tracedJson = {
  ...queued,
  message: { ...queued.message, encoding: "json", headers: new HeaderMap({ "uber-trace-id": "a1:b2:0:1" }) },
};

const readQueueItem = (bytes: Uint8Array) => readItem(bytes, "queue");
const readRedisItem = (bytes: Uint8Array) => readYarpcItem(bytes, "fallback", limits);

const notes = entity(
  "notes",
  { state: () => new Set([1n]), version: 2, keepIds: 1e12, migrate: (state) => state },
  { read: () => 1 },
);
const readNotes = (store) =>
  client(
    "notes",
    new Dispatcher({ name: "fuzz", services: [notes], store, onError() {} }),
  )("a").read(undefined, { id: "1", headers: { a: "b" } });
const home = memoryStore();
await readNotes(home);
const records = await home.load({ entity: "notes", address: "a" }, "1");
const fixed = (record: Uint8Array) =>
  fields(
    ...splitParts(record).map((part) =>
      text(part)
        .replace(/\d{13}/, "9000000000000")
        .replace('"headers":[]', '"headers":[["a","b"]]'),
    ),
  );

/** A record of the store is read, or refused. The handler is never blamed for it. */
async function readStored(stored: object): Promise<void> {
  const store = { load: async () => ({ revision: 1, ...stored }), commit: async () => "committed" };
  await readNotes(store).catch((error) => {
    assert.notEqual(error.reason, "handler-threw");
    throw error;
  });
}

export const storedTargets: Record<string, Target> = {
  "queue items": {
    seeds: [writeItem(queued)],
    run: (input) => checkItem(readQueueItem(input), writeItem, readQueueItem),
  },
  "queue item heads": {
    seeds: [fields(...splitParts(writeItem(queued)))],
    run: (input) => checkItem(readQueueItem(joinParts(fieldsOf(input))), writeItem, readQueueItem),
  },
  "Redis items": {
    seeds: [writeYarpcItem(queued), writeYarpcItem(tracedJson)],
    run: (input) => checkItem(readRedisItem(input), writeYarpcItem, readRedisItem),
  },
  "Redis dead letters": {
    seeds: [
      `${deadLetterHead({ id: "1", call: { service: "s", procedure: "p" }, attempts: 1, error: { code: "internal", message: "no" }, at: 1 })}item`,
    ],
    run(input) {
      const { id, error } = readDeadLetter(input);
      assert.deepEqual([typeof id, typeof error?.message], ["string", "string"]);
    },
  },
  "entity states": { seeds: [fixed(records.state)], run: (input) => readStored({ state: joinParts(fieldsOf(input)) }) },
  "entity replies": { seeds: [fixed(records.call)], run: (input) => readStored({ call: joinParts(fieldsOf(input)) }) },
  recordings: {
    seeds: [await formatRecording(message, message.body.bytes(), { body: new Sink("[1]"), headers: message.headers })],
    async run(input) {
      const reply = await parseRecording("a.yaml", text(yamlOf(input))).catch(refuseDeepYaml);
      const again = await mustWork(async () =>
        parseRecording("a.yaml", await formatRecording(message, new Uint8Array(), reply)),
      );
      assert.deepEqual(again.body, reply.body);
    },
  },
};
