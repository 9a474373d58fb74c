import { Context, type Dest, DispatchError, type Message, type Reply } from "../../src/core/index.ts";

interface Running {
  readonly ended: Promise<unknown>;
  readonly isRepeatable: boolean;
  mayFollow: boolean;
}

/** The oneway calls that this tab accepted as the leader and has not finished. Their callers will not repeat them. */
export class AcceptedSends {
  readonly #running = new Set<Running>();

  get isEmpty(): boolean {
    return this.#running.size === 0;
  }

  /** `leader` gets the message if the next term's fence stops it here. Leave it out if a repeat is not safe. */
  add(ctx: Context, message: Message, receipt: Promise<Reply>, leader: Dest | undefined): void {
    const follow = async (error: unknown): Promise<void> => {
      if (send.mayFollow && error instanceof DispatchError && error.reason === "fenced")
        await leader?.send(ctx.detach(), message);
    };
    const send: Running = {
      ended: receipt
        .then(
          ({ done }) => done?.catch(follow),
          () => {},
        )
        .catch((error) => console.error("isodispatch: a send did not reach the next leader:", error))
        .finally(() => this.#running.delete(send)),
      isRepeatable: leader !== undefined,
      mayFollow: false,
    };
    this.#running.add(send);
  }

  /** This tab gives up the lead of its own accord, so the sends that outlast its term go to the next leader. */
  letFollow(): void {
    for (const send of this.#running) send.mayFollow = true;
  }

  /** Resolves when none is running, or after `timeout` ms. */
  async finish(timeout: number, which: "all" | "repeatable" = "all"): Promise<void> {
    const ctx = new Context({ timeout });
    // This also visits those that are added meanwhile.
    for (const { ended, isRepeatable } of this.#running)
      if (isRepeatable || which === "all") await ctx.race(ended).catch(() => {});
  }
}
