// The child process of a stateful run: node --expose-gc endure.fixture.ts <part> <calls> <rounds>
// With MINUTES in the environment, a round also ends when its share of that time is over.
import { setTimeout as sleep } from "node:timers/promises";
import { familyCpuMs } from "../cpu.ts";
import { openResources } from "../memory.ts";
import { parts } from "./parts.ts";
import { keepIds } from "./support.ts";

const [name, calls, rounds] = process.argv.slice(2).map((arg) => Number(arg) || arg) as never[];
const allowedMs = Number(process.env.MINUTES ?? Infinity) * 60_000;
if (!(allowedMs > 0)) throw new Error(`MINUTES must be a positive number, not ${process.env.MINUTES}`);
const stride = 1000;

const part = await parts[name]();
const began = Date.now();
let [made, cuts] = [0, 0];
/** When each of the latest strides ended. */
let strides: number[] = [];

/** Pruning may be late by a quarter of `keepIds`, and a few calls of the mix store two ids. */
async function storedWithinBounds(since: number): Promise<Record<string, number>> {
  const stored = await part.stored();
  strides = strides.filter((time) => time > since);
  const most = 1.1 * stride * (strides.length + 1);
  if (stored.ids > most) throw new Error(`${stored.ids} call ids are stored, and at most ${most} are recent`);
  return stored;
}

let last: string;
try {
  for (let round = 1; round <= rounds; round++) {
    const end = (calls * round) / rounds;
    do {
      const from = made;
      made = Math.min(made + stride, end);
      const calling = part.call(from, made);
      // Only the first half has cuts, since a new connection would hide what the old one had gathered.
      if (part.cut && round <= rounds / 2 && Math.floor(from / stride) % 5 === 0) {
        await Promise.race([calling, sleep(20)]);
        part.cut();
        cuts++;
      }
      await calling;
      strides.push(Date.now());
    } while (made < end && Date.now() - began < (allowedMs * round) / rounds);
    const since = Date.now() - 2 * keepIds;
    await part.rest();
    const stored = await storedWithinBounds(since);
    const heap = await part.liveBytes();
    const [cpuSeconds, seconds] = [familyCpuMs(), Date.now() - began].map((ms) => Math.round(ms / 1000));
    const { outcomes } = part;
    last = JSON.stringify({ made, heap, ...openResources(), cuts, outcomes, stored, cpuSeconds, seconds });
    if (round < rounds) console.log(last);
  }
} finally {
  await part.stop();
}
// From the last sample on, the process has only a short time to exit.
console.log(last);
