// The child process of a scaling run: node --expose-gc scale.fixture.ts <payload|concurrency|procedures> [transport]
// It prints the CPU time and the live memory of the same work at its usual size and at ten times that.
import { client, Dispatcher, service } from "isodispatch";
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

const run: (times: number, atPeak?: () => Promise<void>) => Promise<void> = {
  payload: (times: number, atPeak) => holdCalls(4, 500 * times, atPeak),
  concurrency: (times: number, atPeak) => holdCalls(100 * times, 1, atPeak),
  procedures: (times: number, atPeak) => register(1000 * times, atPeak),
}[dimension];

/** Both sizes do the same amount of work in a turn, so that each pays for its share of collections. */
async function cpuMs(times: number): Promise<number> {
  const before = process.cpuUsage();
  for (let done = 0; done < 10; done += times) await run(times);
  const { user, system } = process.cpuUsage(before);
  return ((user + system) / 10_000) * times;
}

async function bytes(times: number): Promise<number> {
  const before = await liveBytes();
  let peak: number;
  await run(times, async () => {
    peak = await liveBytes();
  });
  return peak - before;
}

const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];
// Other work on the machine only ever adds time.
const summaries = { cpuMs: (values: number[]) => Math.min(...values), bytes: median };
const result = {};
for (const [name, measure] of Object.entries({ cpuMs, bytes })) {
  const turns = [];
  for (let turn = 0; turn < 7; turn++) turns.push([await measure(1), await measure(10)]);
  // The first two warm up.
  result[name] = [0, 1].map((size) => summaries[name](turns.slice(2).map((pair) => pair[size])));
}
console.log(JSON.stringify(result));
await rig.stop();
