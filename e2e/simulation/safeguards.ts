// Safeguards to take out, which shows that the checks can fail. Those with no edit are taken out in ledger.ts.
import { type Edit, loader } from "./load.ts";

const edits = {
  deduplication: [],
  fencing: [],
  durability: [],
  "foreign-replies": [["outage.ts", "!said && !status &&", "!said &&"]],
  "failing-headers": [["header-map.ts", 'reason: "not-delivered",', ""]],
  "cleared-storage": [
    ["database.ts", "era !== undefined && era !== this.era", "false"],
    ["outbox-rows.ts", "const start = Date.now() * 1000;", "const start = 0;"],
  ],
  "slow-links": [["byte-channel.ts", "data.length > pieceSize && ", "false && "]],
  "silent-sockets": [["session.ts", " || (isOwed && !this.trustsSilence)", ""]],
  inclusion: [["feeds.ts", "...(calls.length > 0 && { calls }),", ""]],
} satisfies Record<string, Edit[]>;

export type Broken = keyof typeof edits;

const whole = await loader(`${import.meta.dirname}/product.fixture.ts`);
const built = new Map<Broken, Promise<typeof whole>>();

export { whole as loadProduct };

/** Loads copies of the product that lack one safeguard. */
export function productWithout(broken: Broken): Promise<typeof whole> {
  if (!edits[broken]) throw new Error(`BREAK takes one of ${Object.keys(edits).join(", ")}`);
  if (!built.has(broken)) built.set(broken, loader(`${import.meta.dirname}/product.fixture.ts`, edits[broken]));
  return built.get(broken);
}
