import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Dispatcher, service } from "../../src/index.ts";
import { toFetchHandler } from "./to-fetch-handler.ts";

beforeEach(() => {
  vi.useFakeTimers();
  vi.stubGlobal("Deno", { unrefTimer() {} });
});
afterEach(() => {
  vi.runAllTimers();
  vi.useRealTimers();
  vi.unstubAllGlobals();
});

function call(ms: number, env: unknown) {
  const started = Promise.withResolvers<void>();
  function wait() {
    started.resolve();
    return new Promise((resolve) => setTimeout(resolve, ms, "done"));
  }
  const handler = toFetchHandler(new Dispatcher({ name: "d", services: [service("s", { wait })] }));
  const caller = new AbortController();
  const init = { method: "POST", headers: { "content-type": "application/json" }, body: "0" };
  const request = new Request("http://host.test/s/wait", init);
  const asked = vi.spyOn(request, "signal", "get").mockReturnValue(caller.signal);
  return { started: started.promise, answer: handler(request, env).then((response) => response.json()), asked, caller };
}

const fromServer = { remoteAddr: {} };

test("a short call to Deno's server never asks for the request's signal", async () => {
  const { started, answer, asked } = call(5, fromServer);
  await started;
  await vi.advanceTimersByTimeAsync(100);
  expect([await answer, asked.mock.calls.length]).toEqual(["done", 0]);
});

test.each([1, 50])("a long one is cancelled if its caller leaves after %d ms", async (ms) => {
  const { started, answer, caller } = call(1000, fromServer);
  await started;
  await vi.advanceTimersByTimeAsync(ms);
  caller.abort();
  await vi.advanceTimersByTimeAsync(20);
  expect(await answer).toMatchObject({ code: "cancelled" });
});

test("a request that no server brought is cancelled with no wait", async () => {
  const { started, answer, caller } = call(1000, undefined);
  await started;
  caller.abort();
  expect(await answer).toMatchObject({ code: "cancelled" });
});
