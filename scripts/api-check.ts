// Fails if today's package has lost or narrowed any of a release's API. It runs after the build.
import { join } from "node:path";
import { findBreaks } from "./api-breaks/find-breaks.ts";
import { typeErrorsIn } from "./api-breaks/programs.ts";
import { lacksRelease, nameOf, releases, treesOf } from "./releases.ts";

/** Functions take these back, but only the package makes them. */
const madeByPackage = ["Batches", "Outbox", "ProcedureQueries", "Tabs"];
/** It exports services, entities and their clients. */
const sample = "e2e/docs/given.ts";

for (const release of releases) {
  if (lacksRelease(release, "the API check")) continue;
  const { released, upgraded } = treesOf(release);
  const samples = [{ name: sample, old: join(released, sample), now: join(upgraded, sample) }];
  const breaks = [
    ...findBreaks(released, join(import.meta.dirname, ".."), { madeByPackage, samples }),
    ...(await typeErrorsIn(upgraded)),
  ];
  if (breaks.length === 0) continue;
  console.error([`Programs written against ${nameOf(release)} would break:`, ...breaks].join("\n  "));
  process.exitCode = 1;
}
