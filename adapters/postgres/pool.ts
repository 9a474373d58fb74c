/** A `Pool` of the `pg` package, by the members that the store uses. */
export interface PostgresPool {
  connect(): Promise<{
    query(statement: { text: string; values: unknown[] }): Promise<{ rows: unknown[] }>;
    release(destroy?: boolean): void;
    on(event: "error", listener: () => void): unknown;
    off(event: "error", listener: () => void): unknown;
  }>;
  on(event: "error", listener: () => void): unknown;
  off(event: "error", listener: () => void): unknown;
  /** The store opens one more connection with these. */
  readonly options: object;
  readonly ending: boolean;
}
