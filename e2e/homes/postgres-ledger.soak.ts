// npm run soak -- postgres-ledger
import { runLedger } from "./ledger.ts";
import { startHomes, startPostgres } from "./postgres.ts";

const postgres = await startPostgres({ durable: true });
const { dest, kill, stop } = await startHomes(postgres, await postgres.database());
try {
  const report = await runLedger({ dest, kill, accounts: 100, transfers: 10_000, timers: 1000, kills: 30 });
  console.log("PASS", JSON.stringify(report));
} finally {
  await stop();
  await postgres.stop();
}
