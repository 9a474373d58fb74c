import { isBytes } from "../bytes/index.ts";
import {
  andThen,
  checkBodySize,
  DispatchError,
  type Eventually,
  type Limits,
  markOutage,
  messageOf,
  Sink,
} from "../core/index.ts";
import { type EncodingInfo, superjsonEncoding, UnreadableType } from "../encodings/index.ts";
import { damaged, readRecord, writeRecord } from "../store/index.ts";

/** How the shape of a state or a row has changed. */
export interface Shape {
  readonly version?: number | undefined;
  readonly migrate?: ((stored: unknown, version: number) => unknown) | undefined;
}

const hasVersion = ({ version }: { version: number }): boolean => Number.isInteger(version);

/** Turns a state or a row into records and back. Each read gives a new copy, which is what makes a rollback free. */
export class Codec {
  readonly #kind: "state" | "row";
  readonly #version: number;
  readonly #migrate: Shape["migrate"];
  readonly #info: EncodingInfo;

  constructor(kind: "state" | "row", { version = 1, migrate }: Shape, limits: Limits) {
    this.#kind = kind;
    this.#version = version;
    this.#migrate = migrate;
    this.#info = { procedure: kind, part: "output", limits };
  }

  /** The value, with the body that it came from if it was migrated. `owner` names it in errors. */
  open(owner: string, record: Uint8Array): Eventually<{ value: unknown; unstored?: Sink }> {
    const { head, body } = readRecord(record, owner, hasVersion);
    let stored: unknown;
    try {
      stored = superjsonEncoding.decode(new Sink(body), this.#info);
    } catch (cause) {
      if (cause instanceof UnreadableType) {
        const message = `cannot open the ${this.#kind} of ${owner}: ${cause.message}`;
        // A missing registration stops every address until the next deployment.
        throw markOutage(new DispatchError("failed-precondition", message, { cause }), cause.cause === undefined);
      }
      throw cause instanceof DispatchError && cause.code === "resource-exhausted" ? cause : damaged(owner, cause);
    }
    if (head.version === this.#version) return { value: stored };
    const migrate = this.#migrate;
    if (head.version < this.#version && migrate) {
      return andThen(migrate(stored, head.version), (migrated) => {
        // A forgotten `return` must not replace what was stored.
        if (migrated !== undefined || stored === undefined) return this.copy(owner, migrated);
        throw new DispatchError(
          "failed-precondition",
          `migrate gave nothing for ${owner}; return the new ${this.#kind}`,
        );
      });
    }
    const holder = this.#kind === "state" ? "entity" : "collection";
    const remedy = head.version < this.#version ? `give the ${holder} a migrate function` : "update this code";
    const message = `${owner} is stored at version ${head.version}, and this code has ${this.#version}; ${remedy}`;
    throw markOutage(new DispatchError("failed-precondition", message));
  }

  /** In case `state` or `migrate` gives the same objects for every address. */
  copy(owner: string, value: unknown): { value: unknown; unstored: Sink } {
    const unstored = this.encode(owner, value);
    return { value: this.decode(unstored), unstored };
  }

  decode(body: Sink): unknown {
    // The value may take the body's bytes for its own, and change them.
    const files = body.files?.map((file) => (isBytes(file) ? file.slice() : file));
    return superjsonEncoding.decode(new Sink(body.data, body.contentType, files), this.#info);
  }

  toRecord(body: Sink): Eventually<Uint8Array> {
    return writeRecord({ version: this.#version }, body);
  }

  encode(owner: string, value: unknown): Sink {
    try {
      return checkBodySize(superjsonEncoding.encode(value, this.#info), this.#info.limits);
    } catch (cause) {
      const isLimit = cause instanceof DispatchError && cause.code === "resource-exhausted";
      throw new DispatchError(
        isLimit ? cause.code : "internal",
        `cannot store the ${this.#kind} of ${owner}: ${messageOf(cause)}`,
      );
    }
  }
}
