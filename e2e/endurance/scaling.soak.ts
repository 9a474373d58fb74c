// npm run soak -- scaling [name]
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { transports } from "./endurance.ts";
import { parts } from "./stateful/parts.ts";

/** Tenfold, with room in time for caches and collections. Quadratic work would give a hundred. */
const mostGrowth = { time: 20, memory: 12 };

// Redis holds no call open.
const all = [...transports.filter((name) => name !== "redis"), ...Object.keys(parts)];
const [asked] = process.argv.slice(2);
if (asked && !all.includes(asked)) throw new Error(`no run "${asked}"; there are ${all.join(", ")}`);
const runs = (asked ? [asked] : all).flatMap((name) => ["payload", "concurrency"].map((what) => [what, name]));

for (const args of asked in parts ? runs : [["procedures"], ...runs]) {
  const script = join(import.meta.dirname, args[1] in parts ? "stateful" : "", "scale.fixture.ts");
  const { cpuMs, bytes } = JSON.parse(execFileSync(process.execPath, ["--expose-gc", script, ...args]).toString());
  const [time, memory] = [cpuMs, bytes].map(([usual, tenfold]) => tenfold / usual);
  // A queue holds one batch in memory, however many wait. Elsewhere, no growth means that the peak was missed.
  const isQueued = args[0] === "concurrency" && ["cloudflare-queues", "outbox"].includes(args[1]);
  const passed = (isQueued || memory > 1) && time <= mostGrowth.time && memory <= mostGrowth.memory;
  const figures = `time x${time.toFixed(1)} from ${cpuMs[0].toFixed(1)} ms, memory x${memory.toFixed(1)} from ${bytes[0]} bytes`;
  console.log(passed ? "PASS" : "FAIL", `${args.join(" ")}: ${figures}`);
  if (!passed) process.exitCode = 1;
}
