import type { Dest, DispatchError } from "../../src/core/index.ts";
import type { Client, Method } from "../../src/service/index.ts";
import type { ReplicaStorage } from "./link.ts";

type Shown<E, Part extends string> = E extends { shownType?: infer S }
  ? Part extends keyof S
    ? S[Part]
    : unknown
  : unknown;
type RowsOf<E> = Shown<E, "rows">;
/** A mapped type with no keys would take any window. */
type NoWindows<E> = unknown extends E ? unknown : [keyof RowsOf<E>] extends [never] ? Record<string, never> : unknown;
type MethodsOf<E> = Client<E> extends (address: string) => infer Methods ? Methods : never;

/** How the replicas of one entity predict and keep their calls. */
export interface ReplicaOptions<E> {
  /** The entity's own methods, to run in the page. A call of any other shows when the home has applied it. */
  predict?: (E extends { methods: infer Methods } ? Partial<Methods> : never) | undefined;
  /** What the entity's guards would put on `ctx`, such as `user`. Only predictions see it. */
  context?: object | undefined;
  /** Keeps the state and the pending calls through a reload, and shares them between tabs. By default, they are in memory. */
  storage?: ReplicaStorage | undefined;
  /** A call is refused while an address has this many pending or refused. Default 10,000. */
  maxPending?: number | undefined;
}

/** A call on its way to the home. */
export interface PendingCall {
  /** The method's `ctx.call.id`. */
  readonly id: string;
  readonly procedure: string;
  readonly input: unknown;
}

/** A call that the home has refused, and whose prediction was taken back. */
export interface RefusedCall extends PendingCall {
  readonly error: DispatchError;
}

/** A replica at one moment. It never changes, and the next one has the same objects wherever nothing has changed. */
export interface ReplicaSnapshot<E, Presence = unknown, Windows extends keyof RowsOf<E> = never> {
  /** What the home has confirmed, with the pending calls replayed on it. `undefined` until it is known. */
  readonly state: Shown<E, "state"> | undefined;
  /** Likewise the rows of each window, in the order of their keys. */
  readonly collections: { readonly [Name in Windows]: readonly { key: string; value: RowsOf<E>[Name] }[] };
  /** Whether a collection has rows before those shown. If they are all deleted, it may stay true until `extend`. */
  readonly hasOlder: { readonly [Name in Windows]: boolean };
  readonly status: "loading" | "live" | "offline";
  /**
   * What has ended the subscription, such as `permission-denied`, or what it waits for, such as `unauthenticated`.
   * While it is `live`: why the home has refused a presence.
   */
  readonly error: DispatchError | undefined;
  readonly pending: readonly PendingCall[];
  /** They stay until they are dismissed. */
  readonly refused: readonly RefusedCall[];
  /** Each connected page that has set a presence, this one included. */
  readonly present: readonly { id: string; value: Presence }[];
}

/** One address of an entity, live in this page. It is a Svelte store. */
export interface Replica<E, Presence = unknown, Windows extends keyof RowsOf<E> = never> {
  readonly snapshot: ReplicaSnapshot<E, Presence, Windows>;
  /** Connects, and calls the listener now and after each change. Call the result to stop. */
  subscribe(listener: (snapshot: ReplicaSnapshot<E, Presence, Windows>) => void): () => void;
  /** Each call shows at once, is sent in order however long that takes, and settles with the home's answer. */
  readonly call: {
    readonly [Name in keyof MethodsOf<E> as MethodsOf<E>[Name] extends { send: unknown }
      ? Name
      : never]: MethodsOf<E>[Name] extends Method<infer Input, infer Output, unknown>
      ? ((...input: undefined extends Input ? [input?: Input] : [input: Input]) => Promise<Output>) &
          Pick<MethodsOf<E>[Name], "isError">
      : never;
  };
  /** Shows so many more of a collection's older rows. */
  extend(collection: Windows & string, rows: number): void;
  /** Removes a refused call, or all of them. */
  dismiss(id?: string): void;
  /**
   * Tells the other pages a small value, for as long as this one is subscribed. `undefined` withdraws it.
   * If the home refuses it, the snapshot's `error` says why.
   */
  setPresence(value: Presence | undefined): void;
  /** This page's `id` among those `present`. */
  readonly pageId: string;
}

/** Gives the replica of an address. It starts nothing, and gives the same object for the same address and windows. */
export interface Replicas<E, Presence = unknown> {
  /** Each window shows the last so many rows of a collection. */
  <Windows extends keyof RowsOf<E> = never>(
    address: string,
    windows?: { readonly [Name in Windows]: { readonly last: number } } & NoWindows<E>,
  ): Replica<E, Presence, Windows>;
  /** Ends every replica, as at sign-out. Calls that still wait reject; a `storage` keeps them. */
  close(): void;
}

/** A Dest for all addresses, or for each, as with a socket to each Durable Object. */
export type ReplicaDest = Dest | ((address: string) => Dest);
