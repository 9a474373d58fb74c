import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { sqliteStore } from "isodispatch/sqlite";
import type { RowsHome } from "../rows.ts";
import { openInProcess } from "./in-process.ts";

export const storeAt = (folder: string) => sqliteStore(join(folder, "bench.db"));

export default {
  async open() {
    const folder = mkdtempSync(join(tmpdir(), "isodispatch-rows-"));
    const home = await openInProcess(import.meta.url, folder);
    async function close() {
      await home.close();
      rmSync(folder, { recursive: true });
    }
    return { ...home, close };
  },
} satisfies RowsHome;
