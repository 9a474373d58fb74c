import { openProfile, servePages } from "../harness/browser.ts";
import { ledgerAcrossTabs } from "./tab-ledger.ts";

const [pages, profile] = await Promise.all([servePages("e2e/homes"), openProfile()]);
try {
  console.log(
    await ledgerAcrossTabs(profile, pages.url, { accounts: 100, transfers: 10_000, timers: 1000, kills: 30 }),
  );
} finally {
  await Promise.all([profile.close(), pages.stop()]);
}
