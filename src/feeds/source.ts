import type { Context, Limits } from "../core/index.ts";
import type { Chores } from "../serving/index.ts";
import type { EntityKey, EntityStore } from "../store/index.ts";
import type { ReaderBounds } from "./opening.ts";
import type { Relay } from "./relay.ts";

/** What feeds need of an entity's home. */
export interface FeedSource extends ReaderBounds {
  readonly store: EntityStore;
  /** Only on a store that has `joinTopic`. */
  readonly relay?: Relay | undefined;
  readonly limits: Limits;
  readonly chores: Chores;
  readonly keepIds: number;
  readonly hidden: readonly string[];
  /** Differs between two versions of the code that show one stored address differently. */
  readonly shape: string;
  /** The state without its hidden keys, and whether it is as it was stored: not new, and not migrated. */
  openVisible(key: EntityKey, record: Uint8Array | undefined): Promise<{ visible: unknown; isStored: boolean }>;
  openRow(key: EntityKey, collection: string, row: string, record: Uint8Array): Promise<unknown>;
  /** Throws unless the caller may read this content. It keeps the decoded state there for the next reader. */
  readonly authorize:
    | ((
        ctx: Context,
        key: EntityKey,
        content: { readonly record: Uint8Array | undefined; whole?: Promise<unknown> | undefined },
      ) => Promise<void>)
    | undefined;
  /** Runs `work` with the address held. */
  hold<T>(ctx: Context, key: EntityKey, work: () => Promise<T>): Promise<T>;
}
