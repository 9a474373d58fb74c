import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Context } from "./context.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => {
  vi.runAllTimers();
  vi.unstubAllGlobals();
  vi.useRealTimers();
});

function inBrowser(): void {
  vi.stubGlobal("location", {});
  // A bound function prints as native code.
  vi.stubGlobal("setTimeout", setTimeout.bind(globalThis));
}

function expiring(timeout: number) {
  const began = Date.now();
  const seen = { after: undefined as number | undefined, stop: () => {} };
  seen.stop = new Context({ timeout }).onCancel(() => (seen.after = Date.now() - began));
  return seen;
}

test("in a browser, calls that end soon set one timer between them", () => {
  inBrowser();
  const calls = Array.from({ length: 100 }, () => expiring(30_000));
  expect(vi.getTimerCount()).toBe(1);
  for (const { stop } of calls) stop();
  vi.advanceTimersByTime(1000);
  expect(vi.getTimerCount()).toBe(0);
});

test("in a browser, each deadline passes on time, unless it was dropped before or after it had its own timer", () => {
  inBrowser();
  const [near, far, early, late] = [expiring(50), expiring(2500), expiring(2500), expiring(2500)];
  early.stop();
  vi.advanceTimersByTime(999);
  const joined = expiring(2001);
  vi.advanceTimersByTime(500);
  const afterwards = expiring(4000);
  late.stop();
  vi.runAllTimers();
  expect([near, far, early, late, joined, afterwards].map(({ after }) => after)).toEqual([
    50,
    2500,
    undefined,
    undefined,
    2001,
    4000,
  ]);
});

test("a page's fake timers are left with nothing once a call has ended", () => {
  vi.stubGlobal("location", {});
  expiring(30_000).stop();
  expect(vi.getTimerCount()).toBe(0);
});
