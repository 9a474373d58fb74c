import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { bundle } from "../harness/bundle.ts";
import { runScript, type Server, serverOf, startWorkerd } from "../harness/servers.ts";
import { ownWayNames, wayNames, ways } from "./ways.ts";

test.concurrent.for([
  ["toHono", wayNames],
  ["toFetchHandler", ownWayNames],
] as const)("under %s, a call outlasts Bun's idle timeout", async ([server, names], { onTestFinished }) => {
  const { url, stop } = await serverOf(runScript("bun", "e2e/http/bun.fixture.ts", [server]));
  onTestFinished(() => stop());
  const results = names.map((name) => ways[name]({ url })(name).catch((error) => error.message));
  expect(await Promise.all(results)).toEqual(names);
});

describe("on workerd", () => {
  let server: Server;
  beforeAll(async () => {
    server = await startWorkerd(await bundle("e2e/http/worker.fixture.ts"));
  });
  afterAll(() => server.stop());

  test.each(wayNames)("a handler's cookie arrives by %s", async (name) => {
    const cookies = [];
    const keeping = async (url: string, init: RequestInit) => {
      const response = await fetch(url, init);
      cookies.push(...response.headers.getSetCookie());
      return response;
    };
    expect(await ways[name]({ url: `${server.url}/rpc`, fetch: keeping })("cookie")).toMatch(/^cookie/);
    expect(cookies).toEqual(["session=1; Path=/"]);
  });

  test("Hono's cache keeps only the GETs whose handler allows it", async () => {
    const get = ways.GET({ url: `${server.url}/rpc` });
    expect(await get("cached")).toBe(await get("cached"));
    expect(await get("private")).not.toBe(await get("private"));
  });

  test("requests share a batching outbound, also after one whose call was refused", async () => {
    const ask = async (query = "") => (await fetch(`${server.url}/batched?${query}`)).text();
    expect(await ask(`long=${"x".repeat(200)}`)).toBe("resource-exhausted");
    for (const text of await Promise.all(Array.from({ length: 20 }, () => ask()))) expect(text).toMatch(/^x \d+$/);
  });
});
