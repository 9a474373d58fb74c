import {
  type CallKind,
  type Context,
  type DispatchError,
  invoke,
  type Message,
  type Outbound,
  observe,
  type Reply,
} from "../core/index.ts";
import type { Peer } from "./lists.ts";

/** Makes the outbound for one address. */
export type Connect = (address: string) => Outbound;

/** A peer with its outbound, which is made on first use and stopped when its last call has ended. */
export class ConnectedPeer implements Peer {
  readonly address: string;
  pending = 0;
  readonly #connect: Connect;
  #outbound: Outbound | undefined;
  #isRetired = false;

  constructor(address: string, connect: Connect) {
    this.address = address;
    this.#connect = connect;
  }

  /** `onChange` runs when `pending` rises, and again with the outcome when it falls. */
  invoke(
    kind: CallKind,
    ctx: Context,
    message: Message,
    onChange?: (outcome?: { error: DispatchError | undefined }) => void,
  ): Promise<Reply> {
    this.pending++;
    onChange?.();
    const call = async (): Promise<Reply> => {
      this.#outbound ??= this.#connect(this.address);
      return invoke(this.#outbound, kind, ctx, message);
    };
    return observe(ctx, call(), (error) => {
      this.pending--;
      onChange?.({ error });
      if (this.#isRetired) this.retire();
    });
  }

  retire(): void {
    this.#isRetired = true;
    if (this.pending === 0)
      this.stop().catch((error) => console.error("isodispatch: a peer's outbound did not stop:", error));
  }

  async stop(ctx?: Context): Promise<void> {
    const outbound = this.#outbound;
    this.#outbound = undefined;
    await outbound?.stop?.(ctx);
  }
}
