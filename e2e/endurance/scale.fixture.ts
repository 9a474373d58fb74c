// The child process of a scaling run: node --expose-gc scale.fixture.ts <payload|concurrency|procedures> [transport]
// It prints the CPU time and the live memory of the same work at its usual size and at ten times that.
import { client, Dispatcher, service } from "isodispatch";
import { costsOf, type Work } from "./costs.ts";
import { ownCpuMs } from "./cpu.ts";
import { liveBytes } from "./memory.ts";
import { rigs } from "./rigs.ts";
import { seen } from "./work.ts";

const [dimension, transport = "local"] = process.argv.slice(2);
const rig = await rigs[transport]("");

/** Makes the calls, and awaits `atPeak` when all of them are in their handlers. */
async function holdCalls(count: number, rows: number, atPeak?: () => Promise<void>): Promise<void> {
  const gate = Promise.withResolvers<void>();
  let arrived = 0;
  seen.onHold = () => {
    if (++arrived === count) gate.resolve(atPeak?.());
    return gate.promise;
  };
  await Promise.all(Array.from({ length: count }, () => rig.api.hold(rows)));
}

/** Registers the procedures and calls each. */
async function register(count: number, atPeak?: () => Promise<void>): Promise<void> {
  const procedures = Object.fromEntries(Array.from({ length: count }, (_, n) => [`p${n}`, () => n]));
  const api = client("many", new Dispatcher({ name: "many", services: [service("many", procedures)] }));
  for (let n = 0; n < count; n++) if ((await api[`p${n}`]()) !== n) throw new Error(`p${n} gave another's result`);
  await atPeak?.();
  await api.p0();
}

const run: Work = {
  payload: (times: number, atPeak) => holdCalls(4, 500 * times, atPeak),
  concurrency: (times: number, atPeak) => holdCalls(100 * times, 1, atPeak),
  procedures: (times: number, atPeak) => register(1000 * times, atPeak),
}[dimension];

console.log(JSON.stringify(await costsOf(run, { liveBytes, cpuMs: ownCpuMs, warmUps: 2, turns: 5 })));
await rig.stop();
