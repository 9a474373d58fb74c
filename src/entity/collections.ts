import { toUtf8 } from "../bytes/index.ts";
import { attachmentBytes, quote } from "../core/index.ts";
import { checkOptions, misuse } from "../setup/index.ts";
import type { RowBuffer } from "../store/index.ts";
import type { Codec } from "./codec.ts";
import type { Collection } from "./collection.ts";
import { checkLimit, type EntityLimits, type Spend } from "./limits.ts";

/** Gives `ctx.collections` over the rows of one address, which `owner` names. */
export type OpenCollections = (rows: RowBuffer, owner: string, spend: Spend) => Record<string, Collection<unknown>>;

export function collectionsOf(codecs: ReadonlyMap<string, Codec>, bounds: EntityLimits): OpenCollections {
  return (rows, owner, spend) =>
    Object.fromEntries(
      Array.from(codecs, ([name, codec]) => [name, openCollection(name, codec, bounds, rows, owner, spend)]),
    );
}

export function nameOfRow(collection: string, key: string, owner: string): string {
  return `${collection} ${quote(key)} of ${owner}`;
}

function checkKey(key: unknown, limits: EntityLimits): void {
  // In UTF-8 all lone surrogates look alike, so two such keys would share a row.
  if (typeof key !== "string" || /\p{Surrogate}/u.test(key))
    throw misuse(
      `a row's key must be well-formed text, not ${typeof key === "string" ? quote(key) : `a value of type ${typeof key}`}`,
    );
  if (key.length * 3 > limits.maxKeyBytes)
    checkLimit("the size of a row's key in bytes", toUtf8(key).length, "maxKeyBytes", limits);
}

function openCollection(
  name: string,
  codec: Codec,
  limits: EntityLimits,
  rows: RowBuffer,
  owner: string,
  spend: Spend,
): Collection<unknown> {
  const read = async (key: string, record: Uint8Array) => (await codec.open(nameOfRow(name, key, owner), record)).value;
  return {
    async get(key) {
      checkKey(key, limits);
      const record = await rows.get(name, key);
      return record && read(key, record);
    },
    async list(options = {}) {
      checkOptions("list", options, ["after", "before", "reverse", "limit"]);
      const { after, before, reverse, limit = Infinity } = options;
      for (const bound of [after, before])
        if (bound !== undefined) checkKey(bound, { ...limits, maxKeyBytes: Infinity });
      if (!(Number.isInteger(limit) || limit === Infinity) || limit < 0)
        throw misuse("the limit of a list must be a whole number, 0 or more");
      const most = Math.min(limit, Math.floor(limits.maxListRows) + 1);
      const found = await rows.list({
        collection: name,
        after,
        before,
        reverse,
        limit: most,
        maxBytes: limits.maxListBytes,
      });
      const bytes = found.reduce((total, { record }) => total + record.length, 0);
      checkLimit("the number of rows in one list", found.length, "maxListRows", limits);
      checkLimit("the size of one list in bytes", bytes, "maxListBytes", limits);
      const listed = [];
      for (const { key, record } of found) listed.push({ key, value: await read(key, record) });
      return listed;
    },
    set(key, value) {
      checkKey(key, limits);
      const body = codec.encode(nameOfRow(name, key, owner), value);
      spend(key.length + body.bytes().length + attachmentBytes(body.files));
      const record = codec.toRecord(body);
      // A Blob that cannot be read fails the commit, if there is one.
      if (record instanceof Promise) record.catch(() => {});
      rows.set(name, key, record);
    },
    delete(key) {
      checkKey(key, limits);
      spend(key.length);
      rows.set(name, key, undefined);
    },
  };
}
