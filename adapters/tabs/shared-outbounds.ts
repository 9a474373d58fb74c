// The leader's end of `share`.
import {
  amendError,
  type CallKind,
  Context,
  DispatchError,
  HeaderMap,
  invoke,
  type Message,
  type Outbound,
  outcomeUnknown,
  quote,
  type Reply,
  Sink,
  toDispatchError,
} from "../../src/core/index.ts";
import { invokeWithin } from "./invoke-within.ts";

/** Names the shared outbound that a call to the leader is for. It goes no further than the leader. */
export const sharedHeader = "isodispatch-shared";

/** Before a name in that header, asks for a new outbound. A leader that does not know this refuses the name. */
export const reconnectPrefix = "isodispatch-reconnect ";

/** One outbound, from its creation until `life` is cancelled. */
interface Held {
  readonly life: Context;
  outbound?: Outbound;
  failure?: DispatchError;
}

/** The outbounds that this tab holds for the others while it leads. */
export class SharedOutbounds {
  readonly #entries = new Map<string, { held: Held; renew(): void }>();

  /** Keeps an outbound for one term. */
  hold(term: Context, name: string, create: () => Outbound): void {
    const entry = {
      held: open(term, name, create),
      renew() {
        entry.held.life.cancel(outcomeUnknown(`${quote(name)} is reconnecting`));
        entry.held = open(term, name, create);
      },
    };
    this.#entries.set(name, entry);
    term.onCancel(() => this.#entries.delete(name));
  }

  /** Answers a call that has `name` in its shared header. */
  async serve(name: string, kind: CallKind, ctx: Context, message: Message): Promise<Reply> {
    if (name.startsWith(reconnectPrefix)) {
      this.#entries.get(name.slice(reconnectPrefix.length))?.renew();
      return { body: new Sink() };
    }
    const entry = this.#entries.get(name);
    if (!entry)
      throw new DispatchError(
        "failed-precondition",
        `the leading tab does not share ${quote(name)}; call tabs.share in every tab`,
        { reason: "not-delivered" },
      );
    const { life, outbound, failure } = entry.held;
    if (failure || !outbound) {
      // The cause may pass, and the term may last for days.
      entry.renew();
      throw failure;
    }
    const headers = new HeaderMap(message.headers);
    headers.delete(sharedHeader);
    // An outbound's `stop` settles its calls, and knows which of them left. It need not end its streams.
    return kind === "stream"
      ? invokeWithin(life, outbound, kind, new Context({ parent: ctx }), { ...message, headers })
      : invoke(outbound, kind, ctx, { ...message, headers });
  }
}

function open(term: Context, name: string, create: () => Outbound): Held {
  const held: Held = { life: new Context({ parent: term }) };
  const start = async (): Promise<void> => {
    try {
      const outbound = create();
      held.outbound = outbound;
      held.life.onCancel(() =>
        (async () => outbound.stop?.())().catch((error) =>
          console.error("isodispatch: a shared outbound did not stop:", error),
        ),
      );
      await outbound.start?.();
    } catch (error) {
      held.failure = amendError(toDispatchError(error, "internal", `the leading tab could not create ${quote(name)}`), {
        reason: "not-delivered",
      });
    }
  };
  void start();
  return held;
}
