import { Buffer } from "node:buffer";
import { randomId } from "../../src/bytes/index.ts";
import type { OtherCommit } from "../../src/store/index.ts";
import type { Database } from "./database.ts";
import { fromAscii } from "./names.ts";

type Listener = (commit: OtherCommit | undefined) => void;

/** Under PostgreSQL's limit of 8,000 bytes. */
const longestNotice = 7900;

/**
 * What processes tell each other of their commits: lines of ASCII with the sender, the due time, and the entity and
 * address. Where those two are too long, their owner's digest takes their place.
 */
export class Notices {
  readonly listeners: Set<Listener> = new Set();
  readonly #database: Database;
  #sender: string | undefined;
  #told = Promise.resolve();

  constructor(database: Database) {
    this.#database = database;
  }

  write(owner: Buffer, entity: string, address: string, due: number | undefined): string {
    const names = entity.length + address.length > longestNotice ? [owner.toString("hex")] : [entity, address];
    return [(this.#sender ??= randomId()), due ?? "", ...names].join("\n");
  }

  /** A commit of ours whose outcome is unknown may yet land, and is then heard as another's. */
  disown(): void {
    this.#sender = undefined;
  }

  hear(notice: string): void {
    const [sender, due, ...names] = notice.split("\n");
    if (sender === this.#sender || this.listeners.size === 0) return;
    this.#tell(async () => {
      const [entity, address] = names.length > 1 ? names : await this.#lookUp(String(names[0]));
      if (typeof entity !== "string" || typeof address !== "string") return undefined;
      return { entity: fromAscii(entity), address: fromAscii(address), due: due ? Number(due) : undefined };
    });
  }

  tellMissed(): void {
    this.#tell(async () => undefined);
  }

  /** In order, since a later `due` replaces an earlier one. */
  #tell(read: () => Promise<OtherCommit | undefined>): void {
    this.#told = this.#told
      .then(async () => {
        const commit = await read().catch(() => undefined);
        for (const listener of this.listeners) listener(commit);
      })
      .catch((error: unknown) => console.error("isodispatch: a listener for commits failed:", error));
  }

  async #lookUp(owner: string): Promise<unknown[]> {
    const text = "SELECT entity, address FROM isodispatch_entities WHERE owner = $1";
    return (await this.#database.query(() => [text, [Buffer.from(owner, "hex")]])).flat();
  }
}
