import { mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { type SqliteOptions, sqliteStore } from "isodispatch/sqlite";

/** Both server stores have these tables. */
export const countRows = `SELECT (SELECT count(*) FROM isodispatch_calls) AS ids,
  (SELECT count(*) FROM isodispatch_rows) AS rows, (SELECT count(*) FROM isodispatch_entities) AS addresses`;

/** A store in a new file, and what that holds. */
export function sqliteFile(options?: SqliteOptions) {
  const folder = mkdtempSync(join(tmpdir(), "isodispatch-soak-"));
  const path = join(folder, "soak.db");
  return {
    store: sqliteStore(path, options),
    async stored() {
      const database = new DatabaseSync(path, { readOnly: true });
      const counts = database.prepare(countRows).get() as Record<string, number>;
      database.close();
      return { ...counts, bytes: statSync(path).size + statSync(`${path}-wal`).size };
    },
    remove: () => rmSync(folder, { recursive: true }),
  };
}
