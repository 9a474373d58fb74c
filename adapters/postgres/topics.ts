import { Buffer } from "node:buffer";
import { randomId } from "../../src/bytes/index.ts";
import type { Database } from "./database.ts";
import { digest, toBytes, topicChannel } from "./names.ts";

/** With its head, a piece stays under PostgreSQL's limit of 8,000 bytes. */
const pieceLength = 7900;

interface Member {
  readonly topic: string;
  readonly listener: (bytes: Uint8Array) => void;
}

/**
 * Bytes for the other members of a topic. They travel as base64, in notices of one transaction, which PostgreSQL
 * delivers together and in order. Each has the topic's digest, the sender, its number and the count, parted by spaces.
 */
export class Topics {
  readonly #members = new Map<string, Member>();
  readonly #database: Database;
  #pieces: string[] = [];

  constructor(database: Database) {
    this.#database = database;
  }

  get isEmpty(): boolean {
    return this.#members.size === 0;
  }

  join(name: string, listener: Member["listener"]): { send(bytes: Uint8Array): Promise<void>; leave(): void } {
    const [sender, topic] = [randomId(), digest(name).toString("hex", 0, 16)];
    this.#members.set(sender, { topic, listener });
    return {
      send: (bytes) => this.#send(`${topic} ${sender}`, Buffer.from(bytes).toString("base64")),
      leave: () => void this.#members.delete(sender),
    };
  }

  hear(notice: string): void {
    const [topic, sender, number, count, piece = ""] = notice.split(" ");
    const hearers = [...this.#members].filter(([name, member]) => member.topic === topic && name !== sender);
    if (number === "1" || hearers.length === 0) this.#pieces = [];
    if (hearers.length === 0 || Number(number) !== this.#pieces.length + 1) return;
    if (this.#pieces.push(piece) !== Number(count)) return;
    const text = this.#pieces.splice(0).join("");
    for (const [, { listener }] of hearers)
      try {
        listener(toBytes(text) as Uint8Array);
      } catch (error) {
        console.error("isodispatch: a listener to a topic failed:", error);
      }
  }

  async #send(head: string, text: string): Promise<void> {
    const count = Math.ceil(text.length / pieceLength) || 1;
    const notices = Array.from(
      { length: count },
      (_, at) => `${head} ${at + 1} ${count} ${text.slice(at * pieceLength, (at + 1) * pieceLength)}`,
    );
    await this.#database.query((place) => [
      "SELECT count(pg_notify($1, notice))::text FROM unnest($2::text[]) AS notice",
      [topicChannel(place), notices],
    ]);
  }
}
