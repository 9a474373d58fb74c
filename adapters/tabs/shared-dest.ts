// Each tab's end of `share`.
import {
  Context,
  createDest,
  createMessage,
  type Dest,
  defaultTimeout,
  HeaderMap,
  invoke,
  notDelivered,
  quote,
  sleep,
  unsent,
} from "../../src/core/index.ts";
import type { View } from "./dests.ts";
import { reconnectPrefix, sharedHeader } from "./shared-outbounds.ts";

/** Reaches an outbound that the leading tab holds. */
export interface SharedDest extends Dest {
  /**
   * Has the leader stop the outbound and create another, as after a change of user. This tab's later calls wait for the
   * new one, even if this rejects. Once it has resolved, no tab's call uses the old one. If no leader answers within
   * 30 s it rejects, but goes on trying.
   */
  reconnect(): Promise<void>;
}

const retryDelay = 100;

export function sharedDest(view: View, leader: Dest, name: string): SharedDest {
  let reconnecting: Promise<void> | undefined;
  const wait = (ctx: Context, work: Promise<void>): Promise<void> =>
    unsent(ctx, ctx.race(work), notDelivered(`the leading tab has not yet reconnected ${quote(name)}`));
  return {
    ...createDest(async (ctx, message, kind) => {
      while (reconnecting) await wait(ctx, reconnecting);
      return invoke(leader, kind, ctx, { ...message, headers: new HeaderMap(message.headers).set(sharedHeader, name) });
    }),
    async reconnect() {
      // One that is under way may have read the credentials already.
      const work = Promise.resolve(reconnecting)
        .then(() => replaceOutbound(view, leader, name))
        .finally(() => {
          if (reconnecting === work) reconnecting = undefined;
        });
      reconnecting = work;
      await wait(new Context({ timeout: defaultTimeout }), work);
    },
  };
}

/** Goes on until it is done or this tab has left, because calls must never fall back on the old outbound. */
async function replaceOutbound(view: View, leader: Dest, name: string): Promise<void> {
  const ctx = new Context();
  const message = createMessage({ headers: { [sharedHeader]: reconnectPrefix + name }, idempotent: true });
  let unable: number | undefined;
  for (;;) {
    const member = view.member();
    const term = member?.term;
    // Each term has outbounds of its own.
    if (term && unable !== undefined && term.epoch !== unable) return;
    if (term && member.displaceLegacyLeader()) unable = term.epoch;
    if (!term || unable !== undefined) await view.changed(ctx);
    else if (await leader.call(ctx, message).catch(() => sleep(ctx, retryDelay))) return;
  }
}
