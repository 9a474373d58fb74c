import { setImmediate as turn } from "node:timers/promises";
import { getHeapStatistics } from "node:v8";
import { DispatchError, errorCodes } from "../../src/core/errors.ts";
import { Random } from "../harness/random.ts";
import { mutate } from "./mutate.ts";

/** One parser. */
export interface Target {
  /** Inputs that it accepts. */
  seeds: (Uint8Array | string)[];
  /** Parses, and asserts what must hold of the result. It throws the parser's refusal. */
  run(input: Uint8Array): unknown;
}

/** For one input. Time is the processor's, so a busy machine does not count. */
const mostMilliseconds = 1000;
const mostBytes = 64 * 2 ** 20;
const patience = 20_000;
const largestPool = 500;

/** An error that has a code, but only because a bug's exception was wrapped. */
export const accident =
  /Cannot (read|set|convert undefined or null|use 'in'|destructure|create prop)|is not (a function|iterable)|Maximum call stack|Invalid (typed )?array length|outside the bounds/;

const shared = [Object, Array, Function, String, Map, Set, Error, Uint8Array].flatMap((type) => [type, type.prototype]);
const sharedMembers = () =>
  shared.flatMap((object) =>
    Object.entries(Object.getOwnPropertyDescriptors(object)).flatMap(([name, { value }]) => [name, value]),
  );

function memory(): number {
  const { used_heap_size, external_memory } = getHeapStatistics();
  return used_heap_size + external_memory;
}

function milliseconds(): number {
  const { user, system } = process.threadCpuUsage();
  return (user + system) / 1000;
}

const timers = () => process.getActiveResourcesInfo().filter((type) => type === "Timeout").length;

export function checkRefusal(error: unknown): asserts error is DispatchError {
  const isClear =
    error instanceof DispatchError &&
    errorCodes.includes(error.code) &&
    ["string", "undefined"].includes(typeof error.reason) &&
    !accident.test(error.message);
  if (!isClear) throw new Error(`not a clear coded error: ${(error as Error)?.stack}`, { cause: error });
}

/** The refusal, if there was one, and what the input cost. */
async function measure(target: Target, input: Uint8Array) {
  let timer: NodeJS.Timeout;
  let refusal: DispatchError | undefined;
  const copy = new Uint8Array(input);
  const [startTime, startMemory] = [milliseconds(), memory()];
  try {
    const result = target.run(copy);
    if (result instanceof Promise)
      await Promise.race([
        result,
        new Promise((_, reject) => (timer = setTimeout(reject, patience, new Error("it never settled")))),
      ]);
  } catch (error) {
    checkRefusal(error);
    refusal = error;
  } finally {
    clearTimeout(timer);
  }
  return { refusal, time: milliseconds() - startTime, bytes: memory() - startMemory };
}

/** Throws unless the input gives a value or a coded error, cheaply. */
export async function tryInput(target: Target, input: Uint8Array) {
  for (let tries = 1; ; tries++) {
    const cost = await measure(target, input);
    if (Object.keys(Object.prototype).length + Object.keys(Array.prototype).length)
      throw new Error("it wrote to a prototype");
    if (cost.time <= mostMilliseconds && cost.bytes <= mostBytes) return cost;
    // The first time may have paid for a compilation or a collection.
    if (tries === 2)
      throw new Error(`${input.length} bytes took ${Math.round(cost.time)} ms and ${cost.bytes >> 20} MiB`);
  }
}

/** Tries mutations of the seeds while `goesOn`. An input that meets a new refusal is mutated further. */
export async function fuzz(name: string, target: Target, seed: number, goesOn: (inputs: number) => boolean) {
  const random = new Random(seed);
  const [before, timersBefore] = [sharedMembers(), timers()];
  const seeds = target.seeds.map((given) => Buffer.from(given));
  const pool = [...seeds];
  const refusals = new Set<string>();
  const totals = { inputs: 0, accepted: 0, slowest: 0 };
  const fail = (what: string, cause?: unknown) =>
    new Error(
      `${name}, seed ${seed}: ${what}\nRepeat it with: TARGET="${name}" SEED=${seed} RUNS=${totals.inputs} npm run soak -- fuzz`,
      { cause },
    );

  for (const valid of seeds) {
    const { refusal } = await measure(target, valid);
    if (refusal) throw fail(`a seed is refused: ${refusal.message}`, refusal);
  }
  while (goesOn(totals.inputs)) {
    const input = mutate(random.chance(0.5) ? seeds : pool, random);
    totals.inputs++;
    const { refusal, time } = await tryInput(target, input).catch((error) => {
      throw Object.assign(
        fail(`${error.message}\nThe input begins ${JSON.stringify(input.toString("latin1", 0, 600))}`, error),
        { input: () => input },
      );
    });
    totals.slowest = Math.max(totals.slowest, Math.round(time));
    if (!refusal) totals.accepted++;
    const kind = refusal?.message.replace(/["'].*|\d+/gs, "").slice(0, 60);
    if (refusals.size < refusals.add(kind).size && input.length < 2000 && pool.length < largestPool) pool.push(input);
  }
  await turn();
  if (timers() > timersBefore) throw fail("an input left a timer running");
  if (sharedMembers().some((member, index) => !Object.is(member, before[index]))) throw fail("it changed a built-in");
  return totals;
}
