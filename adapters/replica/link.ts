import type { Context, Dest } from "../../src/core/index.ts";
import type { Page } from "../../src/service/index.ts";
import type { Call, Change, Copy, Sizes } from "./copy.ts";

/** @internal What one page asks of the home. */
export interface Interest {
  /** The rows of each window, or `undefined` while nobody is subscribed. */
  readonly sizes: Sizes | undefined;
  readonly pages: readonly Page[];
}

/** @internal One address of one entity, and the way to its home. */
export interface Target {
  readonly entity: string;
  readonly address: string;
  /** If the user's function has thrown, this Dest answers with an outage that says why. */
  destOf(): Dest;
  /** Cancelled when the replicas are closed. */
  readonly ctx: Context;
  /** Runs after each change of the link's copy. */
  onChange(change: Change): void;
}

/** @internal Keeps a copy of one address up to date, and takes its calls to the home. It starts nothing until it is asked. */
export interface Link {
  readonly copy: Copy;
  want(interest: Interest): void;
  /** The call is in the copy before this returns. */
  add(call: Call): void;
  dismiss(id: string): void;
}

/** Where replicas keep what must outlast the page. Get one from `isodispatch/indexeddb`. */
export interface ReplicaStorage {
  /** Deletes all that it holds, pending calls included, and closes the replicas that use it in every tab. */
  clear(): Promise<void>;
  /** @internal */
  link(target: Target): Link;
  /** @internal Runs once for each `replica()`. `linkOf` gives an address's link, and cancelling `ctx` closes them all. */
  attach(entity: string, ctx: Context, linkOf: (address: string) => Link): void;
}
