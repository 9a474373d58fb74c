// The row `s` of a replicated address, beside those of its outbox. It names the content of the address by chance and not
// by number, since revisions repeat after a deletion, a restart in memory or a backup that was restored.
import { randomId } from "../bytes/index.ts";
import { isText } from "../core/index.ts";
import { isReplicaCall } from "../service/index.ts";
import {
  type EntityCommit,
  type EntityKey,
  type EntityStore,
  joinRecord,
  nameOf,
  RowBuffer,
  readRecord,
} from "../store/index.ts";

/** One commit, for the other processes of a shared store: the token before it, its call, and its rows unless they were many. */
type Step = [from: string, calls: string[], rows: [collection: string, key: string][] | null];

export interface Stamp {
  /** It counts only at this revision: code that does not replicate commits without it. */
  readonly revision: number;
  readonly token: string;
  readonly steps?: readonly Step[] | undefined;
}

const mostSteps = 64;
const stepsLength = 8192;

export const callsOf = ({ call }: EntityCommit): string[] => (isReplicaCall(call?.id) ? [call.id] : []);
export const newToken = (): string => randomId().slice(0, 16);

export function isNews(commit: EntityCommit): boolean {
  return (
    !commit.keepsState || commit.clearsRows || commit.rows?.some((row) => row.collection) || callsOf(commit).length > 0
  );
}

export async function readStamp(store: EntityStore, key: EntityKey, revision: number): Promise<Stamp | undefined> {
  const record = store.readRows && revision > 0 && (await new RowBuffer(store, key).get("", "s"));
  const stamp = record ? readRecord<Stamp>(record, nameOf(key), ({ token }) => isText(token)).head : undefined;
  return stamp?.revision === revision ? stamp : undefined;
}

/** The commit with its stamp, and the stamp's token. A deleted address has none, so that it stores nothing. */
export async function stamped(
  store: EntityStore,
  key: EntityKey,
  commit: EntityCommit,
): Promise<[EntityCommit, token?: string]> {
  if (!store.readRows) return [commit];
  const { revision, rows = [] } = commit;
  const add = (record?: Uint8Array) => ({ ...commit, rows: [...rows, { collection: "", key: "s", record }] });
  if (!commit.state) return [commit.keepsState ? commit : add()];
  const hasNews = isNews(commit);
  const last = !hasNews || store.onOtherCommit ? await readStamp(store, key, revision - 1) : undefined;
  if (!hasNews) return last ? [add(joinRecord({ ...last, revision })), last.token] : [commit];
  const token = newToken();
  return [add(joinRecord({ revision, token, steps: last && withStep(last, commit) })), token];
}

function withStep({ token, steps = [] }: Stamp, commit: EntityCommit): Step[] {
  const rows = (commit.rows ?? [])
    .filter((row) => row.collection)
    .map(({ collection, key }): [string, string] => [collection, key]);
  const isFew = !commit.clearsRows && JSON.stringify(rows.slice(0, stepsLength)).length < stepsLength / 2;
  const all: Step[] = [...steps.slice(1 - mostSteps), [token, callsOf(commit), isFew ? rows : null]];
  while (JSON.stringify(all).length > stepsLength) all.shift();
  return all;
}

/** The calls and rows of all commits since a token, if the stamp knows them. */
export function changesSince(
  { steps = [] }: Stamp,
  token: string | undefined,
): { calls: string[]; rows: [string, string][] } | undefined {
  const start = steps.findIndex(([from]) => from === token);
  const later = steps.slice(start);
  if (start < 0 || later.some(([, , rows]) => !rows)) return undefined;
  const rows = new Map(later.flatMap(([, , rows]) => rows ?? []).map((row) => [JSON.stringify(row), row]));
  return { calls: later.flatMap(([, calls]) => calls), rows: [...rows.values()] };
}
