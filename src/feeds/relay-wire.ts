// What the processes of a shared store tell each other of one entity's presence, version 1: a JSON object for each
// notice. A process ignores a field that it does not know. Addresses and secrets travel as digests.
import { digestOf, toUtf8 } from "../bytes/index.ts";
import type { ErrorCode } from "../core/index.ts";
import type { Page } from "../service/index.ts";

export const topicOf = (entity: string): string => `presence/1/${entity}`;

export const seal = (text: string): string => digestOf(toUtf8(JSON.stringify(text)));

export const sealPages = (pages: readonly Page[]): Page[] =>
  pages.map(([id, secret, value]) => [id, seal(secret), value]);

/** The pages of one reader's stream. `id` is unique within the process that sends it. */
export interface StreamPages {
  readonly id: number;
  readonly address: string;
  readonly reader: string;
  pages: readonly Page[];
  /** A presence call set them, so they also hold for another stream of that reader, which may be the one that lives. */
  isCalled?: true | undefined;
}

export interface Notice {
  readonly from: string;
  /** One more than that of the sender's last notice. */
  readonly count: number;
  /** The sender's streams whose pages have changed, or with `isWhole` all that have any. */
  readonly streams: readonly StreamPages[];
  readonly isWhole?: boolean;
  /** The processes from which the sender needs a whole notice. */
  readonly asks?: readonly string[];
  /** Presence calls that came to the sender, which does not hold their streams. */
  readonly calls?: readonly StreamPages[];
  readonly answers?: readonly Answer[];
}

export type Answer = [to: string, call: number, code?: ErrorCode, message?: string];
