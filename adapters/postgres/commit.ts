import { Buffer } from "node:buffer";
import { DispatchError } from "../../src/core/index.ts";
import type { EntityStore } from "../../src/store/index.ts";
import type { Database } from "./database.ts";
import type { Link } from "./link.ts";
import { digest, lockKey, ownerOf, toAscii } from "./names.ts";
import { finite } from "./statement.ts";

/** A step of pruning takes up to 256 calls and 64 addresses, so it outruns the commits that make them. */
const commitsPerPruning = 32;

/** A store's `commit`. Each is one statement, and so one round trip. */
export function committer(database: Database, link: Link): EntityStore["commit"] {
  let commits = 0;
  return async (key, commit) => {
    const { revision, state, keepsState = false, due, call, expires, clearsRows = false, rows = [] } = commit;
    const [owner, entity, address, now] = [ownerOf(key), toAscii(key.entity), toAscii(key.address), Date.now()];
    const isNews = !keepsState || due !== undefined || clearsRows || rows.length > 0;
    const prunes = commits++ % commitsPerPruning === 0;
    const isHeavy = clearsRows || rows.reduce((bytes, row) => bytes + 1000 + (row.record?.length ?? 0), 0) > 8e6;
    try {
      const [[isCommitted] = []] = await database.query(
        (place) => {
          const values = [
            ...[owner, lockKey(place, owner, "commit"), entity, address, revision],
            ...[keepsState, keepsState && revision > 1 ? null : state, due !== undefined, finite(due)],
            ...[call && digest(call.id), call?.record, call?.large?.brief, call?.large?.keepBytes, expires, now],
            clearsRows,
            rows.map((row) => toAscii(row.collection)),
            rows.map((row) => Buffer.from(row.key)),
            rows.map((row) => row.record),
            ...[place.channel, isNews ? link.notices.write(owner, entity, address, due) : null],
          ];
          const text = `SELECT isodispatch_v1_commit(${values.map((_, at) => `$${at + 1}`)})::text`;
          // Pruning never waits for a row, and it comes last, so it cannot deadlock with another commit.
          const pruning = `, isodispatch_v1_prune($${values.length + 1}, $${values.length + 2})::text`;
          return prunes ? [text + pruning, [...values, now, place.salt]] : [text, values];
        },
        { isCommit: true, isHeavy },
      );
      return isCommitted === "true" ? "committed" : "conflict";
    } catch (error) {
      if (error instanceof DispatchError && error.reason === "outcome-unknown") link.noteDoubt();
      throw error;
    }
  };
}
