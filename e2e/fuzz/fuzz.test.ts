import { describe, expect, test } from "vitest";
import { fetchOutbound } from "../../adapters/fetch/index.ts";
import { Configurator } from "../../src/config.ts";
import { writeRecord } from "../../src/http/records.ts";
import { client, DispatchError } from "../../src/index.ts";
import { coded, seeded, tick } from "../../src/test-support.ts";
import { fuzz, tryInput } from "./fuzz.ts";
import { fields, text } from "./targets/common.ts";
import { targets } from "./targets.ts";

const { seed, numRuns } = seeded(400);

test.each(Object.keys(targets))("%s: a mutated input gives a value or a coded error, cheaply", async (name) => {
  const { accepted } = await fuzz(name, targets[name], seed, (inputs) => inputs < numRuns);
  expect(accepted).toBeGreaterThan(0);
});

const item = (rest: string) =>
  fields(
    `{"format":1,"id":"1","caller":"c","service":"echo","procedure":"say","encoding":"json","contentType":"a/b",${rest}}`,
    "1",
  );

test.each([
  ["stream record heads", fields('{"type":"item","eventId":{}}', '{"json":1}'), "internal", /malformed record/],
  ["stream record heads", fields('{"type":"error","reason":[]}', ""), "internal", /malformed record/],
  ["stream record heads", fields('{"type":"end","headers":1}', ""), "internal", /malformed record/],
  ["stream record heads", fields('{"type":"heartbeat","interval":-1}', ""), "internal", /malformed record/],
  ["stream record heads", fields('{"type":"heartbeat","interval":"x"}', ""), "internal", /malformed record/],
  [
    "superjson metadata",
    '{"json":[1],"meta":{"referentialEqualities":{"0":[null]}}}',
    "invalid-argument",
    /malformed reference/,
  ],
  ["queue item heads", item('"baggage":{"a":{"toString":0}}'), "data-loss", /baggage are not text/],
  ["queue item heads", item('"headers":[1]'), "data-loss", /headers or baggage/],
  ["queue item heads", fields("null", ""), "data-loss", /format is missing/],
  ["Redis dead letters", '{"format":1,"id":"1","error":""}\nitem', "data-loss", /dead letter/],
  ["entity states", fields('{"format":1,"version":{"toString":0}}', '{"json":1}'), "data-loss", /damaged/],
  ["entity states", fields('{"format":1,"version":null}', '{"json":1}'), "data-loss", /damaged/],
  ["entity replies", fields('{"format":1,"expires":9e12}', '{"json":1}'), "data-loss", /damaged/],
  [
    "replica openings",
    '{"json":{"reader":"a","pages":[["p","s","1"],["p","s","2"]]}}',
    "invalid-argument",
    /not a replica's/,
  ],
  ["recordings", "version: 1\nresponse: { headers: text, body: '' }", "failed-precondition", /response headers/],
  [
    "snappy framing",
    Buffer.from("ff060000734e6150705900090000000000008080808008", "hex"),
    "invalid-argument",
    /block is damaged/,
  ],
])("%s: an input of a kind that the fuzzer found is refused (%#)", async (name, input, code, message) => {
  expect((await tryInput(targets[name], Buffer.from(input))).refusal).toEqual(coded(code, message));
});

test("a heartbeat interval too long for a timer does not end its stream", async () => {
  async function* records() {
    yield writeRecord({ type: "heartbeat", interval: 2 ** 32 });
    await tick(20);
    yield writeRecord({ type: "end" });
  }
  const headers = { "rpc-status": "success", "content-type": "application/vnd.isodispatch.stream" };
  const fetch = () => new Response(ReadableStream.from(records()), { headers });
  expect(await Array.fromAsync(client("s", fetchOutbound({ url: "/", fetch })).count.stream())).toEqual([]);
});

test("a configuration with thousands of mistakes has a line for each, and a short message", async () => {
  const file = Array.from({ length: 3000 }, (_, n) => `k${n}: 1\n`).join("");
  const { message, issues } = await new Configurator().load(file, { name: "a" }).catch((error) => error);
  expect(issues.map(({ line }) => line)).toEqual(Array.from({ length: 3000 }, (_, n) => n + 1));
  expect(message.split("\n").slice(101)).toEqual(["  and 2900 more"]);
});

describe("the fuzzer notices a parser that", () => {
  const run = (parse: (json: string) => unknown) =>
    fuzz("bad", { seeds: ['{"a":{"b":1}}'], run: (input) => parse(text(input)) }, 1, (inputs) => inputs < 5000);
  const parsed = (json: string) => {
    try {
      return JSON.parse(json);
    } catch {
      throw new DispatchError("invalid-argument");
    }
  };

  test("throws an error with no code", () =>
    expect(run((json) => parsed(json).a.b)).rejects.toThrow(/seed 1: not a clear coded error/));

  test("writes to a prototype", async () => {
    const merge = (into, from) => {
      for (const [key, value] of Object.entries(from ?? {}))
        if (typeof value === "object" && typeof into[key] === "object" && into[key]) merge(into[key], value);
        else into[key] = value;
    };
    const failure = await run((json) => merge({}, parsed(json))).catch((error) => error);
    for (const key of Object.keys(Object.prototype)) delete Object.prototype[key];
    expect(failure.message).toMatch(/wrote to a prototype/);
  });

  test("takes the memory that an input asks for", async () => {
    const kept = [];
    await expect(run((json) => json.includes("1e999") && kept.push(new Uint8Array(2 ** 27)))).rejects.toThrow(
      /\d{3} MiB/,
    );
  });
});
