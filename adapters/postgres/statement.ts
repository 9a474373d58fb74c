import { waitPatiently } from "../redis/patience.ts";
import type { PostgresPool } from "./pool.ts";

export type PoolClient = Awaited<ReturnType<PostgresPool["connect"]>>;

/** A row's columns, in the order of its SELECT. Each is cast to text there. */
export type Row = (string | null)[];

export const ignore = (): void => {};

/** Settles as `work` does, unless that takes `ms`. */
export function within<T>(ms: number, what: string, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const stop = waitPatiently(ms, () => reject(new Error(`no ${what} came in ${ms} ms (responseTimeout)`)));
    work.then(resolve, reject).finally(stop);
  });
}

/** An application may have replaced the package's type parsers. */
const types = { getTypeParser: () => String };

export async function ask(
  client: Pick<PoolClient, "query">,
  ms: number,
  text: string,
  values: unknown[] = [],
): Promise<Row[]> {
  const statement = { text, values, types, rowMode: "array" };
  return (await within(ms, "answer", client.query(statement))).rows as Row[];
}

/** To SQL, null is no limit and no time. */
export function finite(count: number | undefined): number | null {
  return count !== undefined && count < 2 ** 63 ? count : null;
}
