// What a commit must know, it reads before its write begins. That still holds when the write succeeds, since every
// change to the address takes the next revision.
import type { EntityCommit, EntityKey } from "../../src/store/index.ts";
import { leavesRows, planRows } from "./collection-rows.ts";
import type { Database } from "./database.ts";
import { type LogRow, type LogWrite, space, within } from "./layout.ts";

/** The commit's own row, which also claims its revision. A large record lies beside it, and gives way by deletion. */
async function planCall(
  database: Database,
  { entity, address }: EntityKey,
  { revision, call, expires }: EntityCommit,
): Promise<LogWrite> {
  const row: LogRow = { call: call && [entity, address, call.id], record: call?.record, expires };
  if (!call?.large) return (log) => log.add(row, [entity, address, revision]);
  const { brief, keepBytes } = call.large;
  const [sizes] = await database.read(["log"], (transaction) => [
    transaction.objectStore("log").getAllKeys(within(space.largeCall, entity, address)),
  ]);
  return (log) => {
    log.add({ ...row, record: brief }, [entity, address, revision]);
    let bytes = call.record.length;
    for (const key of sizes.reverse() as [number, string, string, revision: number, bytes: number][]) {
      bytes += key[4];
      if (bytes <= keepBytes) continue;
      log.delete(key);
      log.delete([entity, address, key[3], 1]);
    }
    log.put(row, [entity, address, revision, 1]);
    log.put({ expires }, [space.largeCall, entity, address, revision, call.record.length]);
  };
}

/** Moves the pin to this revision, or removes it from an address that has nothing left. */
async function planPin(database: Database, key: EntityKey, commit: EntityCommit): Promise<LogWrite> {
  const { entity, address } = key;
  const pin = { call: [space.pin, entity, address] };
  if (commit.state || (await leavesRows(database, key, commit)))
    return (log) => {
      log.delete([entity, address, commit.revision - 1, 0]);
      log.put(pin, [entity, address, commit.revision, 0]);
    };
  // There may be several, since a commit of the first release leaves the pin where it is.
  const [pins] = await database.read(["log"], (transaction) => [
    transaction.objectStore("log").index("call").getAllKeys(pin.call),
  ]);
  return (log) => {
    for (const at of pins) log.delete(at);
  };
}

function planDue({ entity, address }: EntityKey, { due }: EntityCommit): LogWrite {
  return (log) => {
    if (due === Infinity) log.delete([space.due, entity, address]);
    else if (due !== undefined) log.put({ call: [space.due, entity, due], address, due }, [space.due, entity, address]);
  };
}

/** @internal All that a commit writes to the log. */
export async function planCommit(database: Database, key: EntityKey, commit: EntityCommit): Promise<LogWrite[]> {
  const plans = await Promise.all([planCall, planPin, planRows].map((plan) => plan(database, key, commit)));
  return [...plans, planDue(key, commit)];
}
