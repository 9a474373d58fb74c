// Runs an endure.fixture.ts for one transport or stateful part, and judges what it prints.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { startRedis } from "../redis/redis.ts";
import { parts } from "./stateful/parts.ts";

export const transports = [
  ...["local", "port", "websocket", "tabs", "etp", "batch"],
  ...["tchannel", "redis", "grpc", "fetch", "connect"],
];

export interface Sample {
  made: number;
  heap: number;
  timers: number;
  sockets: number;
  handles: number;
  listeners?: number;
  cuts: number;
  outcomes: Record<string, number>;
  cpuSeconds: number;
}

/** Less than the default deadline, so that a timer left by a call is noticed. */
const exitPatience = 20_000;

/** What may be added to the lowest sample. Heartbeats come and go, and fetch keeps a socket for each call in flight. */
const allowedGrowth = { heap: 2_000_000, timers: 8, sockets: 200, handles: 4 };

function growthFaults(samples: Sample[]): string[] {
  // From the lowest, since V8 frees a few MB of what loading left at some point, and that would hide a leak.
  const lowest = (name: string) => Math.min(...samples.map((sample) => sample[name]));
  const last = samples.at(-1);
  const faults = Object.entries(allowedGrowth)
    .filter(([name, allowed]) => last[name] - lowest(name) > allowed)
    .map(([name]) => `${name} grew from ${lowest(name)} to ${last[name]}`);
  return last.listeners ? [...faults, `${last.listeners} listeners are left on the parent and its signal`] : faults;
}

/** Resolves with a sample for each round, and with what was wrong. */
export async function endure(transport: string, calls: number, rounds: number, onSample?: (sample: Sample) => void) {
  const redis = transport === "redis" ? await startRedis() : undefined;
  const script = [
    join(import.meta.dirname, transport in parts ? "stateful" : "", "endure.fixture.ts"),
    transport,
    `${calls}`,
    `${rounds}`,
    redis?.address ?? "",
  ];
  const child = spawn(process.execPath, ["--expose-gc", ...script], { stdio: ["ignore", "pipe", "inherit"] });
  const exited = once(child, "exit");
  const samples: Sample[] = [];
  let timer: NodeJS.Timeout;
  for await (const line of createInterface({ input: child.stdout })) {
    samples.push(JSON.parse(line));
    onSample?.(samples.at(-1));
    if (samples.length === rounds) timer = setTimeout(() => child.kill("SIGKILL"), exitPatience);
  }
  const [code, signal] = await exited;
  clearTimeout(timer);
  await redis?.stop();
  const faults = samples.length === rounds ? growthFaults(samples) : [`only ${samples.length} rounds were finished`];
  if (child.killed) faults.push("the process did not exit by itself");
  else if (code !== 0) faults.push(`the process ended with ${code ?? signal}`);
  return { samples, faults };
}
