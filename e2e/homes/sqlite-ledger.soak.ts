// npm run soak -- sqlite-ledger [runtime]
import { runLedger } from "./ledger.ts";
import { query, scratch, sqliteRuntimes, startSqliteHome } from "./sqlite.ts";

const runtimes = sqliteRuntimes.filter((name) => name === (process.argv[2] ?? name));
if (runtimes.length === 0) throw new Error(`no runtime "${process.argv[2]}"; there are ${sqliteRuntimes.join(", ")}`);
for (const runtime of runtimes) {
  const { path, remove } = scratch();
  const { dest, kill, stop } = await startSqliteHome(runtime, path);
  try {
    const report = await runLedger({ dest, kill, accounts: 100, transfers: 10_000, timers: 1000, kills: 30 });
    const [{ integrity_check: verdict }] = query(path, "PRAGMA integrity_check");
    if (verdict !== "ok") throw new Error(`the database is damaged: ${verdict}`);
    console.log("PASS", JSON.stringify({ runtime, ...report }));
  } finally {
    await stop();
    remove();
  }
}
