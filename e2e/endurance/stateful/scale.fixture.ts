// The child process of a stateful scaling run: node --expose-gc scale.fixture.ts <payload|concurrency> <part>
import { costsOf, type Work } from "../costs.ts";
import { familyCpuMs } from "../cpu.ts";
import { parts } from "./parts.ts";

const [dimension, name] = process.argv.slice(2);
const part = await parts[name]();
const run: Work = {
  payload: (times: number, atPeak) => part.burst(4, (part.usualRows ?? 500) * times, atPeak),
  concurrency: (times: number, atPeak) => part.burst(100 * times, 1, atPeak),
}[dimension];

try {
  const costs = await costsOf(run, { cpuMs: familyCpuMs, liveBytes: part.liveBytes, warmUps: 1, turns: 3 });
  await part.rest();
  console.log(JSON.stringify(costs));
} finally {
  await part.stop();
}
