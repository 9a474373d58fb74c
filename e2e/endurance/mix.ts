// The mix of an endurance run. Call number `n` does one thing, and names the outcomes that would be right.
import assert from "node:assert/strict";
import { type CallOptions, Context } from "isodispatch";
import type { Rig } from "./rigs.ts";
import { type Api, seen } from "./work.ts";

type Step = [run: (api: Api, n: number, options: CallOptions) => Promise<unknown>, ...outcomes: string[]];

async function send(api: Api, n: number, options: CallOptions): Promise<void> {
  await api.send(n, options);
  seen.notes[n] ||= 1;
}

async function cancelOnArrival(api: Api, n: number, options: CallOptions, cancel: () => void): Promise<void> {
  seen.onHang.set(n, cancel);
  await api.call("hang", n, options).finally(() => seen.onHang.delete(n));
}

/** Aborts after the call is made, and before it can have arrived anywhere but in this process. */
function abortAtOnce(start: (signal: AbortSignal) => Promise<unknown>): Promise<unknown> {
  const controller = new AbortController();
  const call = start(controller.signal);
  controller.abort();
  return call;
}

const echo: Step = [async (api, n, options) => assert.equal(await api.call("echo", n, options), n), "ok"];
const oneway: Step = [send, "ok"];

const unarySteps: Step[] = [
  [(api, n, options) => api.call("fail", n, options), "not-found"],
  [(api, n, options) => api.call("hang", n, { ...options, timeout: 1 + (n % 23) }), "deadline-exceeded"],
  [
    (api, n, options) => {
      const controller = new AbortController();
      return cancelOnArrival(api, n, { ...options, signal: controller.signal }, () => controller.abort());
    },
    "cancelled",
  ],
  [
    (api, n, options) => {
      const ctx = new Context({ parent: options.ctx });
      return cancelOnArrival(api, n, { ...options, ctx }, () => ctx.cancel());
    },
    "cancelled",
  ],
  [(api, n, options) => abortAtOnce((signal) => api.call("hang", n, { ...options, signal })), "cancelled"],
  oneway,
];

const streamSteps: Step[] = [
  [async (api, _, options) => assert.equal((await Array.fromAsync(api.stream(3, options))).length, 3), "ok"],
  [
    async (api, _, options) => {
      for await (const _item of api.stream(0, options)) return;
      assert.fail("an endless stream ended");
    },
    "ok",
  ],
];

const queueSteps: Step[] = [
  [(api, n, options) => send(api, n, { ...options, timeout: 1 }), "ok", "deadline-exceeded"],
  [(api, n, options) => send(api, n, { ...options, timeout: 0 }), "deadline-exceeded"],
  [(api, n, options) => abortAtOnce((signal) => send(api, n, { ...options, signal })), "cancelled"],
];

/** A prime, so that each step meets both sets of options, and a cut at every distance. */
const period = 101;

/** Each special step comes once in a period. The other calls are plain. */
export function stepOf({ carries }: Rig, n: number): Step {
  const place = n % period;
  if (carries === "only oneway") return queueSteps[place] ?? oneway;
  return unarySteps[place] ?? (carries ? undefined : streamSteps[place - unarySteps.length]) ?? echo;
}
