import { randomId } from "../../../src/bytes/index.ts";
import {
  Context,
  createDest,
  createMessage,
  notDelivered,
  type Reply,
  resolveLimits,
  Sink,
} from "../../../src/core/index.ts";
import type { Target } from "../../replica/link.ts";
import { decode, encode } from "../../replica/values.ts";
import { joinTabs } from "../../tabs/index.ts";
import { KeyTaken } from "../database.ts";
import { Hub } from "./hub.ts";
import type { Request } from "./packing.ts";
import type { Session } from "./session.ts";

/** Opens a stream from the leading tab, or tells it something. */
export type AskLeader = (ctx: Context, kind: "stream" | "call", request: Request) => Promise<Reply>;

/** @internal Joins the tabs that use one address, until `ctx` is cancelled. This one runs the hub whenever it leads. */
export function joinGroup(
  ctx: Context,
  session: Session,
  generation: string,
  target: Target,
  own: Parameters<Hub["load"]>[0],
): AskLeader {
  const { entity, address } = target;
  let leading: Context | undefined;
  let running: { ctx: Context; hub: Promise<Hub> } | undefined;

  const hubOf = (): Promise<Hub> => {
    if (running && !running.ctx.cancelled) return running.hub;
    if (!leading || leading.cancelled) throw notDelivered("this tab does not lead");
    const term = {
      session,
      generation,
      key: [entity, address] as [string, string],
      id: randomId(),
      ctx: new Context({ parent: leading }),
    };
    const hub = new Hub(term, target).load(own).catch(async (error) => {
      term.ctx.cancel();
      if (error instanceof KeyTaken) await session.check();
      throw error;
    });
    running = { ctx: term.ctx, hub };
    return hub;
  };
  const local = createDest(async (ctx, { body }, kind) => {
    const hub = await hubOf();
    const request = decode(body) as Request;
    if (kind === "stream") return { body: new Sink(), items: hub.follow(ctx, request) };
    hub.hear(request);
    return { body: new Sink() };
  });

  // A whole copy holds the state, every window and every call, each of which has met its own limit.
  const limits = resolveLimits({ maxMessageBytes: 2 ** 30 });
  const name = `replica ${JSON.stringify([session.name, generation, entity, address])}`;
  const tabs = joinTabs(name, { ...local, limits }, { version: session.version });
  tabs.whileLeading((ctx) => void (leading = ctx));
  ctx.onCancel(tabs.close);
  return (ctx, kind, request) =>
    tabs.leader[kind](ctx, createMessage({ service: "replica", procedure: kind, body: encode(request) }));
}
