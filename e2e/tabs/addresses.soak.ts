import { openProfile, servePages } from "../harness/browser.ts";
import { heapOverAddresses } from "./tabs.ts";

const [profile, pages] = await Promise.all([openProfile(), servePages("e2e/tabs")]);
try {
  const heaps = await heapOverAddresses(profile, pages.url, 100_000);
  console.log("The leader's heap in bytes, after each tenth of 100,000 addresses:", heaps);
  if (heaps.at(-1) - heaps[0] > 1_000_000) throw new Error("the heap grew by more than 1 MB");
} finally {
  await Promise.all([profile.close(), pages.stop()]);
}
