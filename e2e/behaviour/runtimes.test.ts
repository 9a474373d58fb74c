import { request as httpRequest } from "node:http";
import { client } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { tick } from "../../src/test-support.ts";
import { runtimes, type Server, startServer } from "../harness/servers.ts";
import type { host } from "./app.ts";
import { httpCases, runCase } from "./cases.ts";
import type { suite } from "./services.ts";

describe.each(runtimes)("over HTTP to %s", (runtime) => {
  let server: Server;
  beforeAll(async () => {
    server = await startServer(runtime);
  });
  afterAll(() => server.stop());
  const outbound = () => fetchOutbound({ url: `${server.url}/rpc`, headers: { cookie: "a=1" } });

  // workerd does not abort a request's signal on a close that comes before the response's head.
  const cases = httpCases.filter((name) => runtime !== "workerd" || name !== "an abort reaches the handler");
  test.each(cases)("%s", (name) => runCase(name, outbound()));

  test("the handler runs there, and reaches Hono's context", async () => {
    const api = client<typeof host>("host", outbound());
    expect(await api.runtime()).toMatch(
      { node: /^Node/, deno: /^Deno/, bun: /^Bun/, workerd: /^Cloudflare-Workers/ }[runtime],
    );
    expect(await api.cookie()).toBe("a=1");
    if (runtime === "workerd") expect(await api.binding()).toBe("from a binding");
  });

  test("the server refuses an oversized body by itself, and goes on", async () => {
    const lax = fetchOutbound({ url: `${server.url}/rpc`, limits: { maxMessageBytes: 1e8 } });
    const api = client<typeof host>("host", lax);
    // Several times, since a refusal that races the upload is lost only now and then.
    for (let time = 0; time < 15; time++) {
      await expect(api.runtime("x".repeat(5_000_000) as never)).rejects.toMatchObject({
        code: "resource-exhausted",
        message: expect.stringContaining("maxMessageBytes"),
      });
    }
    expect(await api.runtime()).toBeTruthy();
  });

  test("a call that follows an oversized chunked body is not cut off", async () => {
    const body = new Blob([new Uint8Array(6_000_000)]).stream();
    const response = await fetch(`${server.url}/rpc/suite/echo`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body,
      duplex: "half",
    });
    expect([response.status, (await response.json()).code]).toEqual([429, "resource-exhausted"]);
    await new Promise((resolve) => setTimeout(resolve, 100));
    const api = client<typeof suite>("suite", outbound());
    expect(await Promise.all([1, 2, 3].map(() => api.hold({ key: "after", ms: 250 })))).toEqual([
      "done",
      "done",
      "done",
    ]);
  });

  test("a lock holder whose connection is reset does not block the next request", async () => {
    const api = client<typeof suite>("suite", outbound());
    const request = httpRequest(`${server.url}/rpc/suite/hold`, {
      method: "POST",
      agent: false,
      headers: { "content-type": "application/json" },
    });
    request.on("error", () => {}).end(JSON.stringify({ key: "reset", ms: 20_000 }));
    await expect.poll(() => api.read("reset")).toBe("holding");
    // Unlike a plain close, this makes workerd cancel the request.
    request.socket.resetAndDestroy();
    await tick(300);
    await api.note({ key: "reset", value: "release" });
    expect(await api.hold({ key: "next", ms: 0 }, { timeout: 5000 })).toBe("done");
  });

  if (runtime === "workerd") return;
  test("a listening inbound drains on stop", async () => {
    const api = client<typeof suite>("suite", outbound());
    const call = api.hold({ key: "drain", ms: 400 });
    await expect.poll(() => api.read("drain")).toBe("holding");
    await server.stop("SIGTERM");
    expect(await call).toBe("done");
    await expect(api.echo(1)).rejects.toMatchObject({ code: "unavailable" });
  });
});
