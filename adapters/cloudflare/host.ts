// The members of the Workers runtime's objects that we use, so that no types package is needed.

/** A Durable Object binding. */
export interface DurableNamespace {
  getByName(name: string): { fetch(url: string, init: never): Promise<unknown> };
}

export type SqlValue = string | number | ArrayBuffer | null;

export interface ObjectStorage {
  readonly sql: {
    exec(
      query: string,
      ...bindings: unknown[]
    ): { toArray(): Record<string, SqlValue>[]; readonly rowsWritten?: number };
  };
  readonly kv: { list(options: { limit: number }): Iterable<unknown> };
  transactionSync<T>(work: () => T): T;
  getAlarm?(): Promise<unknown>;
  setAlarm(time: number): Promise<void>;
  deleteAll(): Promise<void>;
}

/** The object's end of a hibernating WebSocket. */
export interface ObjectSocket {
  send(data: string | Uint8Array): void;
  close(code?: number): void;
  serializeAttachment(value: unknown): void;
  deserializeAttachment(): unknown;
}

/** What the runtime gives a Durable Object's constructor. */
export interface DurableState {
  readonly id: { readonly name?: string | undefined };
  readonly storage: ObjectStorage;
  acceptWebSocket(socket: ObjectSocket): void;
  getWebSockets?(): ObjectSocket[];
  setWebSocketAutoResponse?(pair: never): void;
  getWebSocketAutoResponse?(): unknown;
  getWebSocketAutoResponseTimestamp?(socket: ObjectSocket): Date | null;
  waitUntil(work: Promise<unknown>): void;
}

/** A queue's producer binding. */
export interface QueueBinding {
  send(body: Uint8Array, options: { contentType: "bytes" }): Promise<unknown>;
  metrics?(): Promise<{ backlogCount: number }>;
}

/** One message of a batch. */
export interface QueueMessage {
  readonly id: string;
  readonly body: unknown;
  /** When it was sent. */
  readonly timestamp?: Date | undefined;
  /** Counted from 1. */
  readonly attempts: number;
  ack(): void;
  retry(options: { delaySeconds: number }): void;
}

/** What the runtime gives a Worker's `queue` handler. */
export interface QueueBatch {
  readonly queue: string;
  readonly messages: readonly QueueMessage[];
}
