import type { Eventually, Limits, Sink } from "../core/index.ts";
import { type EntityKey, nameOf } from "../store/index.ts";
import { Codec } from "./codec.ts";
import type { EntityOptions } from "./options.ts";

/** The codec of an entity's state, for which no record means a new state. */
export class StateCodec extends Codec {
  readonly #options: EntityOptions<unknown>;

  constructor(options: EntityOptions<unknown>, limits: Limits) {
    super("state", options, limits);
    this.#options = options;
  }

  async read(key: EntityKey, record: Uint8Array | undefined): Promise<unknown> {
    return (await this.openState(key, record)).value;
  }

  /** The state, with the body that it came from if that is not the stored one: a new state, or a migrated one. */
  openState(key: EntityKey, record: Uint8Array | undefined): Eventually<{ value: unknown; unstored?: Sink }> {
    return record ? this.open(nameOf(key), record) : this.copy(nameOf(key), this.#options.state());
  }
}
