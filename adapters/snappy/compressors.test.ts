import { gunzipSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { gzip } from "../../src/compression.ts";
import { client, Dispatcher, service } from "../../src/index.ts";
import { coded, damaged, seeded } from "../../src/test-support.ts";
import { fetchOutbound } from "../fetch/index.ts";
import { toHono } from "../hono/index.ts";
import { snappy } from "./index.ts";

const dispatcher = new Dispatcher({
  name: "d",
  services: [service("s", { echo: (value) => value, big: (length) => "x".repeat(length) })],
});
const app = toHono(dispatcher, { compressors: [gzip, snappy] });
const data = fc
  .tuple(fc.uint8Array({ maxLength: 300 }), fc.nat(600))
  .map(([bytes, times]) => new Uint8Array(Buffer.concat(Array(times).fill(bytes))));
const post = (name: string, body: Uint8Array, to = app) =>
  to.request("/s/echo", {
    method: "POST",
    headers: { "content-type": "application/json", "content-encoding": name },
    body,
  });

describe.each([gzip, snappy])("$name", (compressor) => {
  test("bytes survive, up to the limit exactly", () =>
    fc.assert(
      fc.asyncProperty(data, async (bytes) => {
        const packed = await compressor.compress(bytes);
        expect(Buffer.compare(await compressor.decompress(packed, bytes.length), bytes)).toBe(0);
        if (bytes.length) expect(await compressor.decompress(packed, bytes.length - 1)).toBeUndefined();
      }),
      seeded(60),
    ));

  test("a damaged body is refused, and never becomes other data", async () => {
    const text = JSON.stringify("abc".repeat(100));
    await fc.assert(
      fc.asyncProperty(damaged(fc.constant(await compressor.compress(Buffer.from(text)))), async (bytes) => {
        const response = await post(compressor.name, bytes);
        // What is cut to no chunks at all is an empty body.
        if (response.ok) expect([text, "null"]).toContain(await response.text());
        else expect(response.status).toBe(400);
      }),
      seeded(),
    );
  });

  test("large bodies are compressed both ways over HTTP, and small ones are not", async () => {
    const sizes = [];
    const fetch = async (url, init) => {
      const response = await app.request(url, init);
      sizes.push(init.body.length, (await response.clone().arrayBuffer()).byteLength);
      return response;
    };
    const api = client("s", fetchOutbound({ url: "/", fetch, compressor }));
    const value = { text: "é".repeat(50_000), bytes: new Uint8Array(50_000) };
    expect([await api.echo(value), await api.echo(1)]).toEqual([value, 1]);
    expect([sizes[0] < 10_000, sizes[1] < 10_000, ...sizes.slice(2)]).toEqual([true, true, 10, 10]);
  });

  test("the limit applies while decompressing, at both ends", async () => {
    const response = await post(compressor.name, await compressor.compress(new Uint8Array(40_000_000)));
    expect(await response.json()).toEqual(coded("resource-exhausted", /after decompression.*maxMessageBytes/));
    const api = client(
      "s",
      fetchOutbound({ url: "/", fetch: app.request, compressor, limits: { maxMessageBytes: 100_000 } }),
    );
    await expect(api.big(200_000)).rejects.toEqual(coded("resource-exhausted", /after decompression/));
  });
});

test("gzip is everyone's gzip, and a server names the compressors that it has", async () => {
  expect(gunzipSync(await gzip.compress(Buffer.from("hi"))).toString()).toBe("hi");
  expect(await (await post("GZIP", gzipSync("[1]"))).json()).toEqual([1]);
  expect(await (await post("identity", Buffer.from("[1]"))).json()).toEqual([1]);
  expect(await (await post("br", Buffer.from("x"))).json()).toEqual(coded("unimplemented", /"br".*gzip, snappy/));
});
