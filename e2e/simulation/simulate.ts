import { type Broken, productWithout } from "./safeguards.ts";
import { channels } from "./scenarios/channels.ts";
import { entities } from "./scenarios/entities.ts";
import { links } from "./scenarios/links.ts";
import { queues } from "./scenarios/queues.ts";
import { replicas } from "./scenarios/replicas.ts";
import { tabs } from "./scenarios/tabs.ts";
import { Stage } from "./stage.ts";
import { World } from "./world.ts";

const scenarios = { channels, entities, links, tabs, queues, replicas };
export const scenarioNames = Object.keys(scenarios);

interface Options {
  broken?: Broken;
  /** Gets each line of the run's trace. */
  print?: (line: string) => void;
}

/** One run. It throws if a guarantee is broken, with the command that shows how. */
export async function simulate(scenario: string, seed: number, { broken, print }: Options = {}) {
  const world = new World(seed, print);
  const onFailure = (error) =>
    world.check(false, `uncaught: ${[error, ...(error?.errors ?? [])].map((each) => each?.stack ?? each).join("\n")}`);
  process.on("unhandledRejection", onFailure);
  await scenarios[scenario](new Stage(world, broken, broken && (await productWithout(broken)))).catch(onFailure);
  process.off("unhandledRejection", onFailure);
  if (world.problems.length === 0) return { counts: world.counts, digest: world.digest() };
  const settings = `SCENARIO=${scenario} SEED=${seed} RUNS=1 TRACE=1${broken ? ` BREAK=${broken}` : ""}`;
  throw new Error(
    `${scenario}, seed ${seed}: ${world.problems.slice(0, 3).join("; ")}\nSee it with: ${settings} npm run soak -- simulation`,
  );
}

/** Runs consecutive seeds, and adds up what happened in them. */
export async function simulateMany(scenario: string, first: number, runs: number, options?: Options) {
  const totals: Record<string, number> = {};
  for (let seed = first; seed < first + runs; seed++) {
    const { counts } = await simulate(scenario, seed, options);
    for (const [what, count] of Object.entries(counts)) totals[what] = (totals[what] ?? 0) + count;
  }
  return totals;
}
