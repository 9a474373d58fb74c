import { expect, test, vi } from "vitest";
import { fromFetchEvent, httpServer, toResponse } from "../../src/http/index.ts";
import { Dispatcher, service } from "../../src/index.ts";
import { honoContext } from "./index.ts";

test("a request that is served without Hono, as in a Durable Object, still has one Hono context", async () => {
  const look = (_, ctx) => {
    honoContext(ctx).set("seen", true);
    const c = honoContext(ctx);
    c.executionCtx.waitUntil(Promise.resolve());
    return [c.env.GREETING, c.req.header("x-note"), c.get("seen"), ctx.call.address];
  };
  const serve = httpServer(new Dispatcher({ name: "d", services: [service("a b", { look })] }), {});
  const headers = { "content-type": "application/json", "x-note": "n" };
  const request = new Request("https://object.invalid/a%20b/look?address=x%3Fy", { method: "POST", headers });
  const execution = { waitUntil: vi.fn() };
  const response = toResponse(await serve(fromFetchEvent({ request, env: { GREETING: "hi" }, execution })));
  expect([await response.json(), execution.waitUntil.mock.calls.length]).toEqual([["hi", "n", true, "x?y"], 1]);
});
