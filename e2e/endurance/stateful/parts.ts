// The parts that keep something between calls. Each is loaded only for its own run.
export interface Part {
  /** Makes the calls numbered from `from` up to `to`, and throws if one has the wrong outcome. */
  call(from: number, to: number): Promise<void>;
  /** Waits for what the calls set going, and throws unless each has had its effect exactly once. */
  rest(): Promise<void>;
  /** How often each outcome has come. */
  readonly outcomes: Record<string, number>;
  /** Counts of what is stored. `ids` are those of calls, which must go after `keepIds`. */
  stored(): Promise<Record<string, number>>;
  /** The live heap of the process, isolate or page that the part runs in. */
  liveBytes(): Promise<number>;
  cut?(): unknown;
  /** Makes `count` calls at once with `rows` of about 100 bytes in each, and holds them all up during `atPeak`. */
  burst(count: number, rows: number, atPeak?: () => Promise<void>): Promise<void>;
  /** The rows of a usual payload, if ten times 500 is too many. */
  readonly usualRows?: number;
  stop(): Promise<void>;
}

export const parts: Record<string, () => Promise<Part>> = {
  sqlite: async () => (await import("./stores.ts")).onSqlite(),
  postgres: async () => (await import("./stores.ts")).onPostgres(),
  replicas: async () => (await import("./replicas.ts")).startReplicas(),
  "durable-objects": async () => (await import("./objects.ts")).startObjects(),
  "cloudflare-queues": async () => (await import("./queue.ts")).startQueue(),
  outbox: async () => (await import("./outbox.ts")).startOutbox(),
};
