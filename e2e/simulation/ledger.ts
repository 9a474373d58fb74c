// An entity that lists the calls applied to it, so that its last state tells what was lost, repeated or reordered.
import type { Random } from "../harness/random.ts";
import type { Call } from "./calls.ts";
import type { Disk } from "./disk.ts";
import type { Host } from "./host.ts";
import type { Stage } from "./stage.ts";

const addresses = [..."abcdefgh"];

/** Calls contend for the first few. The rest are quiet, so that no conflict hides a stale writer. */
export function someAddress(random: Random): string {
  return addresses[random.scaled(addresses.length)];
}

export function ledgerOf({ world }: Stage, host: Host, sdk, midway: () => void = () => {}) {
  return sdk.entity(
    "ledger",
    { state: () => [] },
    {
      async append(id: string, ctx) {
        const length = ctx.state.push(id);
        midway();
        if (world.random.chance(0.5)) await host.sleep(world.random.scaled(200));
        return length;
      },
      read: sdk.procedure({ idempotent: true }, (_, ctx) => ctx.state),
    },
  );
}

/** The product's store, less the safeguard that the run is to do without. */
export function storeOf({ broken, world }: Stage, host: Host, sdk) {
  const store = sdk.indexedDbStore("app");
  const writeBehind = async (key, commit) => {
    host.after(world.random.scaled(100), () => store.commit(key, commit).catch(() => {}));
    return "committed";
  };
  const without = {
    deduplication: { load: (key) => store.load(key, undefined) },
    fencing: { commit: (key, commit) => store.commit(key, { ...commit, fence: undefined }) },
    durability: { commit: writeBehind },
  };
  return { ...store, ...without[broken] };
}

/** What a new host finds on the disk, by address. */
export async function readLedgers(stage: Stage, disk: Disk): Promise<Record<string, string[]>> {
  const { host, sdk } = stage.boot("auditor", (host) => disk.globalsOf(host));
  const services = [ledgerOf(stage, host, sdk)];
  const ledgers = sdk.client(
    "ledger",
    new sdk.Dispatcher({ name: "audit", services, store: sdk.indexedDbStore("app") }),
  );
  const reading = Promise.all(addresses.map(async (address) => [address, await ledgers(address).read()]));
  await stage.world.pass(1000);
  const found = Object.fromEntries(await reading);
  const all: string[] = Object.values(found).flat();
  for (const [index, id] of all.entries()) stage.world.check(all.indexOf(id) === index, `${id} was applied twice`);
  return found;
}

/** Each reply gave the call's place in its ledger, and it must still be there. */
export function checkAppends({ world }: Stage, appends: Call[], ledgers: Record<string, string[]>): void {
  for (const { id, outcome } of appends) {
    if (!outcome || outcome.error) continue;
    const isKept = addresses.some((address) => ledgers[address][(outcome.value as number) - 1] === id);
    world.check(isKept, `${id} was acknowledged, but is not in place ${outcome.value}`);
  }
}
