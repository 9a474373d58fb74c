import {
  type Context,
  cannotCarry,
  createDest,
  DispatchError,
  type Limits,
  type Message,
  notDelivered,
  type Outbound,
  overLimit,
  quote,
  type Reply,
  resolveLimits,
  Sink,
} from "../../src/core/index.ts";
import { type Queue, toQueued } from "../../src/queue/index.ts";
import { writeYarpcItem } from "./item.ts";
import { checkPositive, Link } from "./link.ts";
import { type RedisQueueOptions, redisQueue } from "./queue.ts";
import { evaluate, pushScript } from "./scripts.ts";

/** Where {@link redisOutbound} puts its messages. */
export interface RedisOutboundOptions extends RedisQueueOptions {
  /** The length of the list at which `send` fails with `resource-exhausted`. Default 1,000,000. */
  maxLength?: number | undefined;
  limits?: Partial<Limits> | undefined;
}

/** The sending end of a queue. */
export interface RedisOutbound extends Outbound, Queue {
  /** Waits for the sends in flight, and closes the connection. */
  stop(ctx?: Context): Promise<void>;
}

/**
 * Pushes oneway calls to a Redis list. `send` resolves once Redis has the item. It needs the `redis` package. `send`
 * fails with:
 * - `unavailable`, `not-delivered` if no connection can be made, or Redis is loading or read-only
 * - `unavailable`, `outcome-unknown` if the connection broke or fell silent after the item left
 * - `resource-exhausted` past a limit; with `not-delivered` at `maxLength`, or if Redis is out of memory
 * - `failed-precondition` if the key is not a list, or the user may not run the command
 */
export function redisOutbound(options: RedisOutboundOptions): RedisOutbound {
  const { queueKey, maxLength = 1_000_000 } = options;
  checkPositive({ maxLength });
  const limits = resolveLimits(options.limits);
  const link = new Link(options);
  const inFlight = new Set<Promise<Reply>>();
  let state: "idle" | "running" | "stopped" = "idle";

  async function push(ctx: Context, message: Message): Promise<Reply> {
    const item = writeYarpcItem(await toQueued(ctx, message, limits));
    if (await link.command(evaluate(pushScript, [queueKey], [String(maxLength), item]), ctx))
      return { body: new Sink() };
    throw new DispatchError(
      "resource-exhausted",
      `the queue ${quote(queueKey)} is full, at ${maxLength} items (maxLength)`,
      { reason: "not-delivered" },
    );
  }

  return {
    ...createDest(async (ctx, message, kind) => {
      if (kind !== "oneway") throw cannotCarry("a Redis queue", `a ${kind} call`, "send");
      if (state === "stopped") throw notDelivered("the Redis outbound is stopped");
      if (inFlight.size >= limits.maxCallsInFlight)
        throw overLimit("the number of calls in flight", "maxCallsInFlight", limits);
      state = "running";
      const pushing = push(ctx, message);
      inFlight.add(pushing);
      return pushing.finally(() => inFlight.delete(pushing));
    }),
    ...redisQueue(options, link, () => state),
    transport: "redis",
    limits,
    describe: () => ({ durable: true }),
    start() {
      if (state === "idle") state = "running";
    },
    async stop(ctx) {
      state = "stopped";
      const settled = Promise.allSettled(inFlight);
      await (ctx?.race(settled) ?? settled).catch(() => {});
      link.close();
    },
  };
}
