import { DispatchError } from "../../src/core/index.ts";
import { type Place, placeOf } from "./names.ts";
import type { Row } from "./statement.ts";
import { version1 } from "./version-1.ts";

type Run = (text: string) => Promise<Row[]>;

/** The step at index n leads from version n to the next. */
const steps = [version1];

/** "isodispa" in ASCII. */
const migrationLock = "7598539481501823073";

async function findTables(run: Run): Promise<{ schema: string; version: number } | undefined> {
  const [found] = await run(`SELECT relnamespace::regnamespace::text FROM pg_class
    WHERE relname = 'isodispatch_schema' AND pg_table_is_visible(oid)`);
  if (!found) return undefined;
  const [row] = await run("SELECT max(version)::text FROM isodispatch_schema");
  const version = Number(row?.[0]);
  if (!(version >= 1))
    throw new DispatchError("data-loss", "the table isodispatch_schema holds no version; the store was left as it is");
  if (version > steps.length) {
    throw new DispatchError(
      "failed-precondition",
      `this PostgreSQL store has schema ${version}, and this release of isodispatch reads ${steps.length}; update it`,
    );
  }
  return { schema: String(found[0]), version };
}

/** Makes the tables, or brings them up to this release's version. */
export async function openSchema(run: Run): Promise<Place> {
  let found = await findTables(run);
  while (found?.version !== steps.length) {
    const from = found?.version ?? 0;
    // One text is one transaction. Of the processes that take a step at once, all but the first fail and undo theirs.
    const failure = await run(`SELECT pg_advisory_xact_lock(${migrationLock}); ${steps[from]?.()}
      INSERT INTO isodispatch_schema VALUES (${from + 1})`).catch((error: unknown) => error);
    found = await findTables(run);
    if ((found?.version ?? 0) === from) throw failure;
  }
  return placeOf(found.schema);
}
