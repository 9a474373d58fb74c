import { median } from "../bench/measure.ts";

/** Does `times` the usual work, and awaits `atPeak` while all of it is under way. */
export type Work = (times: number, atPeak?: () => Promise<void>) => Promise<void>;

interface Method {
  cpuMs(): number;
  liveBytes(): Promise<number>;
  warmUps: number;
  turns: number;
}

/** The CPU time and the live memory of the same work at its usual size and at ten times that. */
export async function costsOf(run: Work, { cpuMs, liveBytes, warmUps, turns }: Method) {
  /** Both sizes do the same amount of work in a turn, so that each pays for its share of collections. */
  async function time(times: number): Promise<number> {
    const before = cpuMs();
    for (let done = 0; done < 10; done += times) await run(times);
    return ((cpuMs() - before) / 10) * times;
  }

  async function bytes(times: number): Promise<number> {
    const before = await liveBytes();
    let peak: number;
    await run(times, async () => {
      peak = await liveBytes();
    });
    return peak - before;
  }

  async function compare(measure: typeof time, summary: typeof median): Promise<number[]> {
    const pairs = [];
    for (let turn = 0; turn < warmUps + turns; turn++) pairs.push([await measure(1), await measure(10)]);
    return [0, 1].map((size) => summary(pairs.slice(warmUps).map((pair) => pair[size])));
  }

  // Other work on the machine only ever adds time.
  return { cpuMs: await compare(time, (values) => Math.min(...values)), bytes: await compare(bytes, median) };
}
