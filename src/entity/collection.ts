import { checkOptions, misuse } from "../setup/index.ts";

/** Which rows `list` gives. Keys are in the order of their code points, and the bounds are excluded. */
export interface ListOptions {
  after?: string | undefined;
  before?: string | undefined;
  /** From the last row to the first. */
  reverse?: boolean | undefined;
  /** By default, all. */
  limit?: number | undefined;
}

/** The ordered rows of one address. Reads see the method's own writes, and each gives a copy: `set` it to keep a change. */
export interface Collection<Row> {
  get(key: string): Promise<Row | undefined>;
  list(options?: ListOptions): Promise<{ key: string; value: Row }[]>;
  /** Takes the value as it is now. It is stored when the method returns, and not if it throws. */
  set(key: string, value: Row): void;
  delete(key: string): void;
}

/**
 * An entity's collections, given the type of each one's rows. Generators and `authorize` can read them, and `watch`
 * shows none.
 */
export type Collections<Rows> = { readonly [Name in keyof Rows]: Collection<Rows[Name]> };

/** The shape of a collection's rows. */
export interface CollectionOptions<Row> {
  /** Raise it when that shape changes. Default 1. */
  version?: number | undefined;
  /** Turns a row stored under an older version into the current shape, each time that it is read until it is set. */
  migrate?: ((stored: unknown, version: number) => Row | Promise<Row>) | undefined;
  /** For the type checker alone. */
  readonly rowType?: Row;
}

/** Declares one of an entity's `collections`. A row may hold whatever `client` can send. */
export function collection<Row>(options: CollectionOptions<Row> = {}): CollectionOptions<Row> {
  checkOptions("a collection", options, ["version", "migrate"]);
  const { version = 1, migrate } = options;
  if (!Number.isInteger(version) || (migrate !== undefined && typeof migrate !== "function"))
    throw misuse("a collection's version must be a whole number, and its migrate a function");
  return { version, migrate };
}
