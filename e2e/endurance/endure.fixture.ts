// The child process of an endurance run: node --expose-gc endure.fixture.ts <transport> <calls> <rounds> [Redis address]
// After each round it comes to rest and prints a sample. It never calls process.exit, and an unhandled rejection ends it.
import { getEventListeners } from "node:events";
import { setImmediate, setTimeout as sleep } from "node:timers/promises";
import { Context, DispatchError } from "isodispatch";
import { ownCpuMs } from "./cpu.ts";
import { liveBytes, openResources } from "./memory.ts";
import { stepOf } from "./mix.ts";
import { rigs } from "./rigs.ts";
import { seen } from "./work.ts";

const [transport, calls, rounds, redisAddress] = process.argv.slice(2).map((arg) => Number(arg) || arg) as never[];
const inFlight = 50;
const cutEvery = Math.max(250, Math.floor(calls / 1000));

// Too many listeners on any emitter or signal come as a warning.
process.on("warning", (warning) => {
  if (warning.name === "MaxListenersExceededWarning") throw warning;
});

/** The parent of every call. It counts those who listen to it. */
class Parent extends Context {
  readonly listeners = new Set<unknown>();

  override onCancel(listener: (error: DispatchError) => void): () => void {
    const stop = super.onCancel(listener);
    this.listeners.add(listener);
    return () => {
      this.listeners.delete(listener);
      stop();
    };
  }
}

const parent = new Parent();
const { signal } = new AbortController();
const rig = await rigs[transport](redisAddress);
const outcomes: Record<string, number> = {};
let made = 0;
let cuts = 0;
let cutting: Promise<void> | undefined;
/** Calls up to this one may meet a connection that was cut. */
let lastAtRisk = -1;
seen.notes = new Uint8Array(calls);

function cut(): void {
  cuts++;
  lastAtRisk = Infinity;
  cutting = Promise.resolve(rig.cut()).then(() => {
    lastAtRisk = made + inFlight * 4;
    cutting = undefined;
  });
}

async function makeCall(n: number): Promise<void> {
  const [run, ...expected] = stepOf(rig, n);
  const outcome = await run(rig.api, n, n % 2 ? { ctx: parent } : { ctx: parent, signal }).then(
    () => "ok",
    (error) => {
      if (rig.runtimeCut?.test(error.message) && n > lastAtRisk) {
        cuts++;
        lastAtRisk = made + inFlight * 4;
      }
      const isCut = error.code === "unavailable" && n <= lastAtRisk;
      if (error instanceof DispatchError && (isCut || expected.includes(error.code))) return error.code;
      throw new Error(`call ${n} should have been ${expected.join(" or ")}`, { cause: error });
    },
  );
  if (outcome === "ok" && !expected.includes("ok")) throw new Error(`call ${n} should have been ${expected}`);
  outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
}

let turn: Promise<void> | undefined;
function nextTurn(): Promise<void> {
  turn ??= setImmediate().then(() => {
    turn = undefined;
  });
  return turn;
}

async function callUpTo(end: number): Promise<void> {
  while (made < end) {
    // Only the first half has cuts, since a new connection would hide what the old one had gathered.
    if (rig.cut && !cutting && made % cutEvery === 100 && made < calls / 2) cut();
    await makeCall(made++);
    if (rig.inTurns) await nextTurn();
  }
}

/** Waits for the handlers to end and the acknowledged oneway calls to be handled, for as long as that makes progress. */
async function rest(): Promise<void> {
  await cutting;
  for (let least = Infinity, stalls = 0; least > 0; await sleep(50)) {
    const left = seen.notes.reduce((sum, state) => sum + (state & 1), seen.running);
    stalls = left < least ? 0 : stalls + 1;
    least = left;
    if (stalls > 400) throw new Error(`${seen.running} handlers run on; ${left - seen.running} oneway calls are lost`);
  }
}

for (let round = 1; round <= rounds; round++) {
  await Promise.all(Array.from({ length: inFlight }, () => callUpTo((calls * round) / rounds)));
  await rest();
  const heap = await liveBytes();
  const listeners = parent.listeners.size + getEventListeners(signal, "abort").length;
  const cpuSeconds = Math.round(ownCpuMs() / 1000);
  console.log(JSON.stringify({ made, heap, ...openResources(), listeners, cuts, outcomes, cpuSeconds }));
}
await rig.stop();
