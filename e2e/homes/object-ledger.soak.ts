// npm run soak -- object-ledger
import { fetchOutbound } from "isodispatch/fetch";
import { runLedger } from "./ledger.ts";
import { startObjectHome } from "./object.ts";

const server = await startObjectHome();
try {
  const dest = fetchOutbound({ url: `${server.url}/rpc` });
  const plan = { accounts: 100, transfers: 10_000, timers: 1000, kills: 30 };
  console.log("PASS", JSON.stringify(await runLedger({ dest, kill: () => server.kill(), ...plan })));
} finally {
  await server.stop();
}
