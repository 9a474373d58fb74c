import {
  Context,
  DispatchError,
  type Inbound,
  type Limits,
  resolveLimits,
  sleep,
  toDispatchError,
} from "../../src/core/index.ts";
import { type Queue, type QueueOptions, queuePolicy } from "../../src/queue/index.ts";
import { Consumer } from "./consumer.ts";
import { checkPositive, Link } from "./link.ts";
import { type RedisQueueOptions, redisQueue } from "./queue.ts";

/** What {@link redisInbound} reads, and how. */
export interface RedisInboundOptions extends RedisQueueOptions, QueueOptions {
  /** Each consumer's processing list is named after this. Default `<queueKey>:processing`. */
  processingKey?: string | undefined;
  /** Handlers that run at once. One that runs in this process keeps its place past its deadline. Default 16. */
  concurrency?: number | undefined;
  /**
   * Milliseconds of silence after which this consumer counts as dead. It renews the lease itself, however long a
   * handler takes. Give all of a queue's consumers the same. Default 30,000.
   */
  lease?: number | undefined;
  /**
   * Milliseconds that one wait for an item blocks, and between looks for replays and others' retries. Default 1,000.
   */
  pollTimeout?: number | undefined;
  /** Gets the first error each time that Redis is lost, and hears when hung handlers take every place. By default, `console.error`. */
  onError?: ((error: DispatchError) => void) | undefined;
  /** By default, those of the Dest. */
  limits?: Partial<Limits> | undefined;
}

/** The receiving end of a queue. */
export interface RedisInbound extends Inbound, Queue {}

/** Like yarpc, it gives a Redis that is starting at the same moment about a second. */
async function reach(link: Link, queueKey: string): Promise<void> {
  for (const end = Date.now() + 1000; ; await sleep(new Context(), 50)) {
    try {
      await link.command(["LLEN", queueKey]);
      return;
    } catch (error) {
      if (toDispatchError(error).code !== "unavailable" || Date.now() > end) throw error;
    }
  }
}

/**
 * Hands the items of a Redis list to a Dest, each at least once. It needs the `redis` package.
 *
 * In an outage of the Dest a message waits in Redis, for its backoff or Retry-After, while others go ahead.
 * `status().cause` is the outage that the latest delivery met.
 *
 * A dead consumer's items are reclaimed, one at a time by each other consumer, and not for half a lease after Redis has
 * been away. One that uses up its attempts so is a dead letter with code `aborted`.
 */
export function redisInbound(options: RedisInboundOptions): RedisInbound {
  const {
    queueKey,
    processingKey = `${queueKey}:processing`,
    concurrency = 16,
    lease = 30_000,
    pollTimeout = 1000,
  } = options;
  checkPositive({ concurrency, lease, pollTimeout });
  const policy = queuePolicy(options);
  const [link, waitLink] = [new Link(options), new Link(options)];
  const onError = (error: DispatchError): void => {
    try {
      if (options.onError) options.onError(error);
      else console.error("isodispatch: the Redis inbound of %s failed:", queueKey, error);
    } catch (thrown) {
      console.error("isodispatch: onError failed:", thrown);
    }
  };
  let state: "idle" | "running" | "stopped" = "idle";
  let consumer: Consumer | undefined;
  let running: Promise<void> | undefined;

  async function stop(given?: Context): Promise<void> {
    const ctx = given ?? new Context({ timeout: 5000 });
    state = "stopped";
    consumer?.stop(ctx);
    waitLink.close();
    await running;
    link.close();
    if (!given) ctx.close();
  }

  const queue = redisQueue(options, link, () => state);
  return {
    ...queue,
    async status() {
      const status = await queue.status();
      const outage = state === "running" && status.waiting !== 0 && consumer?.outage;
      return outage ? { ...status, cause: { code: outage.code, message: outage.message } } : status;
    },
    async start(dest) {
      if (state !== "idle") throw new DispatchError("failed-precondition", "a Redis inbound starts only once");
      const limits = resolveLimits(options.limits, dest.limits);
      state = "running";
      await reach(link, queueKey).catch(async (error) => {
        await stop();
        throw error;
      });
      if (link.isClosed) return;
      const settings = {
        queueKey,
        processingKey,
        concurrency,
        lease,
        pollTimeout,
        policy,
        limits,
        link,
        waitLink,
        onError,
      };
      consumer = new Consumer(settings, dest);
      running = consumer.run();
    },
    stop,
  };
}
