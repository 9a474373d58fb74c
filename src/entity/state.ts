import { isBytes } from "../bytes/index.ts";
import { type Context, checkBodySize, DispatchError, type Limits, markOutage, messageOf, Sink } from "../core/index.ts";
import { type EncodingInfo, superjsonEncoding, UnreadableType } from "../encodings/index.ts";
import type { GivenBy, Guard, Guarding } from "../service/index.ts";
import { type EntityKey, nameOf } from "../store/index.ts";
import { damaged, isStateHead, readRecord, writeRecord } from "./records.ts";

/** The state of an entity, who may use it, and how long it remembers calls. */
export interface EntityOptions<State, Use extends readonly Guard[] = readonly Guard[]> extends Guarding<Use> {
  /** Makes the state of a new address. It may hold whatever `client` can send. */
  state: () => State;
  /** Raise it when the state's shape changes. Default 1. */
  version?: number | undefined;
  /** Turns a state stored under an older version into the current shape. */
  migrate?: ((stored: unknown, version: number) => NoInfer<State> | Promise<NoInfer<State>>) | undefined;
  /** Milliseconds for which a repeated call id gets its first reply. Default one day. */
  keepIds?: number | undefined;
  /** Milliseconds after its call was cancelled at which a method that still runs gives up its address. Default 60,000. */
  abandonAfter?: number | undefined;
  /** Whether this caller may use this address. It is asked before each method or repeated reply, and for each watcher after each change. */
  authorize?(
    ctx: NoInfer<Context & GivenBy<Use> & { readonly state: Readonly<State>; readonly address: string }>,
  ): boolean | Promise<boolean>;
}

/** Turns an entity's state into records and back. Each read gives a new copy, which is what makes a rollback free. */
export class StateCodec {
  readonly #options: EntityOptions<unknown>;
  readonly #version: number;
  readonly #info: EncodingInfo;

  constructor(options: EntityOptions<unknown>, limits: Limits) {
    this.#options = options;
    this.#version = options.version ?? 1;
    this.#info = { procedure: "state", part: "output", limits };
  }

  async read(key: EntityKey, record: Uint8Array | undefined): Promise<unknown> {
    return (await this.open(key, record)).state;
  }

  /** The state, with the body that it came from if that is not the stored one: a new state, or a migrated one. */
  async open(key: EntityKey, record: Uint8Array | undefined): Promise<{ state: unknown; unstored?: Sink }> {
    if (!record) return this.#copy(key, this.#options.state());
    const { head, body } = readRecord(record, nameOf(key), isStateHead);
    let stored: unknown;
    try {
      stored = superjsonEncoding.decode(new Sink(body), this.#info);
    } catch (cause) {
      if (cause instanceof UnreadableType) {
        const message = `cannot open the state of ${nameOf(key)}: ${cause.message}`;
        // A missing registration stops every address until the next deployment.
        throw markOutage(new DispatchError("failed-precondition", message, { cause }), cause.cause === undefined);
      }
      throw cause instanceof DispatchError && cause.code === "resource-exhausted" ? cause : damaged(nameOf(key), cause);
    }
    if (head.version === this.#version) return { state: stored };
    const { migrate } = this.#options;
    if (head.version < this.#version && migrate) {
      const migrated = await migrate(stored, head.version);
      // A forgotten `return` must not replace what was stored.
      if (migrated !== undefined || stored === undefined) return this.#copy(key, migrated);
      throw new DispatchError("failed-precondition", `migrate gave nothing for ${nameOf(key)}; return the new state`);
    }
    const remedy = head.version < this.#version ? "give the entity a migrate function" : "update this code";
    const message = `${nameOf(key)} is stored at version ${head.version}, and this code has ${this.#version}; ${remedy}`;
    throw markOutage(new DispatchError("failed-precondition", message));
  }

  /** In case `state` or `migrate` gives the same objects for every address. */
  #copy(key: EntityKey, state: unknown): { state: unknown; unstored: Sink } {
    const unstored = this.encode(key, state);
    return { state: this.decode(unstored), unstored };
  }

  decode(body: Sink): unknown {
    // The state may take the body's bytes for its own, and change them.
    const files = body.files?.map((file) => (isBytes(file) ? file.slice() : file));
    return superjsonEncoding.decode(new Sink(body.data, body.contentType, files), this.#info);
  }

  toRecord(body: Sink): Promise<Uint8Array> {
    return writeRecord({ version: this.#version }, body);
  }

  encode(key: EntityKey, state: unknown): Sink {
    try {
      return checkBodySize(superjsonEncoding.encode(state, this.#info), this.#info.limits);
    } catch (cause) {
      const isLimit = cause instanceof DispatchError && cause.code === "resource-exhausted";
      throw new DispatchError(
        isLimit ? cause.code : "internal",
        `cannot store the state of ${nameOf(key)}: ${messageOf(cause)}`,
      );
    }
  }
}
