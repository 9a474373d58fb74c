import { postgresStore } from "isodispatch/postgres";
import { Pool } from "pg";
import { startPostgres } from "../../homes/postgres.ts";
import type { RowsHome } from "../rows.ts";
import { openInProcess } from "./in-process.ts";

export const storeAt = (connectionString: string) => postgresStore(new Pool({ connectionString }));

export default {
  async open() {
    const postgres = await startPostgres({ durable: true });
    const home = await openInProcess(import.meta.url, await postgres.database());
    async function close() {
      await home.close();
      await postgres.stop();
    }
    return { ...home, close };
  },
} satisfies RowsHome;
