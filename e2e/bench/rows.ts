// What a collection's size costs. Each file rows/<name>.home.ts exports a `RowsHome` as its default; `HOMES=a,b` picks some.
import { globSync } from "node:fs";
import { basename } from "node:path";
import { compare } from "./measure.ts";
import type { Step } from "./rows/room.ts";

/** A new, empty home that serves `room` of rows/room.ts. */
export interface OpenHome {
  /** Calls `runStep` of rows/room.ts with a Dest that reaches the home, wherever that has to be done. */
  run(step: Step, rows: number): Promise<number>;
  /** Bytes in use, each under its label. */
  memory?(): Promise<Record<string, number>>;
  close(): unknown;
}

export interface RowsHome {
  /** The larger size. Default 1,000,000. */
  rows?: number;
  /** Called once for each size. */
  open(): Promise<OpenHome>;
}

async function measure(name: string, { rows = 1_000_000, open }: RowsHome): Promise<void> {
  const sizes: { label: string; rows: number; home: OpenHome }[] = [];
  try {
    for (const size of [1000, rows]) {
      const home = await open();
      sizes.push({ label: `${size.toLocaleString("en")} rows`, rows: size, home });
      await home.run("fill", size);
      for (let warm = 0; warm < 10; warm++) for (const step of ["append", "page"] as const) await home.run(step, size);
    }
    for (const [step, title] of [
      ["append", "An append"],
      ["page", "A page of 50"],
    ] as const) {
      const contenders = sizes.map(({ label, rows, home }) => [label, () => home.run(step, rows)]);
      await compare(`${title}, in ${name}`, "µs", Object.fromEntries(contenders));
    }
    if (sizes[0].home.memory) console.log(`\nMemory, in ${name}`);
    for (const { label, home } of sizes) {
      const used = Object.entries((await home.memory?.()) ?? {});
      const shown = used.map(([what, bytes]) => `${what} ${(bytes / 1e6).toFixed(1)} MB`);
      if (shown.length > 0) console.log(`  ${label.padEnd(28)} ${shown.join(", ")}`);
    }
  } finally {
    for (const { home } of sizes) await home.close();
  }
}

export default async function rows(): Promise<void> {
  const files = globSync("rows/*.home.ts", { cwd: import.meta.dirname });
  const all = files.map((file) => basename(file, ".home.ts")).sort();
  for (const name of process.env.HOMES?.split(",") ?? all) {
    if (!all.includes(name)) throw new Error(`no home "${name}"; there are ${all.join(", ")}`);
    await measure(name, (await import(`./rows/${name}.home.ts`)).default);
  }
}
