import { randomId } from "../bytes/index.ts";
import {
  attachmentBytes,
  Context,
  cannotCarry,
  type Dest,
  HeaderMap,
  type Limits,
  type Message,
  Sink,
} from "../core/index.ts";
import { type Line, longestDelay, type Timing } from "../outbox/index.ts";
import { type DeadLetter, type Queue, toQueued, writeItem } from "../queue/index.ts";
import { checkOptions, misuse } from "../setup/index.ts";
import { isDerived } from "./derived-ids.ts";
import { checkLimit, type EntityLimits, type Spend } from "./limits.ts";

/**
 * One address's queue. What a method sends to it leaves after the commit, or never. It takes only `send`, and one past
 * `maxMessages` or `maxMessageBytes` fails the whole call, even if the method catches the error.
 *
 * A dispatcher delivers from `start()`, or the entity's first call, until `stop()`. A waiting timer keeps its process
 * alive; without `start()`, only one that is due within 5 seconds does. An address serves 64 destinations at once, and a
 * process 256 addresses of an entity, or up to 2,048 while deliveries are slow.
 */
export interface EntityOutbox extends Dest, Queue {
  /**
   * The same Dest with a delay in milliseconds: a timer, which never fires early. A message with a name replaces the
   * one that had it.
   */
  after(delay: number, name?: string): Dest;
  /**
   * Removes the message with this name, if it still waits. One to this address then never runs; one to another may have
   * left.
   */
  cancel(name: string): void;
}

/** What `ctx.outbox` stands on. */
export interface OutboxParts {
  readonly ctx: Context;
  readonly limits: Limits;
  readonly bounds: EntityLimits;
  readonly spend: Spend;
  /** Throws if messages to this service have no way to go. */
  outbound(service: string): unknown;
  /** Runs a step after the earlier ones. One that fails also fails the commit. */
  step<T>(work: (line: Line) => Promise<T>): Promise<T>;
}

function checkName(name: unknown): void {
  if (typeof name !== "string") throw misuse("the name of a timer must be text");
}

export function openOutbox({ ctx: method, limits, bounds, spend, outbound, step }: OutboxParts): EntityOutbox {
  function send(ctx: Context, given: Message, timing: Timing): void {
    outbound(given.service);
    const headers = new HeaderMap(method.scope?.traceHeaders).merge(given.headers);
    // Tracing middleware has put the method's own span there.
    for (const name of headers.has("traceparent") ? [] : ["traceparent", "tracestate"])
      headers.merge({ [name]: method.call.headers.get(name) });
    // Whoever chose the method's id can work out a derived one. This id is stored, so it need not be derived.
    const id = given.id === undefined || isDerived(given.id) ? randomId() : given.id;
    const message = { ...given, id, headers, callerProcedure: method.call.procedure };
    const carrier = new Context({ parent: method, baggage: Object.fromEntries(ctx.baggageIfAny ?? []) });
    spend(message.body.bytes().length + attachmentBytes(message.body.files) + (timing.name?.length ?? 0));
    const queued = toQueued(carrier, message, limits);
    queued.catch(() => {});
    const { service, procedure, address } = message;
    // Not when its step runs, or a later timer with no delay could go first.
    const sentAt = Date.now();
    void step(async (line) => {
      await line.add({ service, procedure, address }, writeItem(await queued), timing, sentAt);
      checkLimit("the number of waiting messages and timers", (await line.counts()).waiting, "maxMessages", bounds);
    });
  }

  function destFor(delay: number | undefined, name?: string): Dest {
    const refuse = () => Promise.reject(cannotCarry("ctx.outbox", "a call that waits for a reply", ".send()"));
    return {
      call: refuse,
      stream: refuse,
      async send(ctx, message) {
        send(ctx, message, { due: delay === undefined ? 0 : Math.ceil(Date.now() + Math.max(0, delay)), name });
        return { body: new Sink() };
      },
      describe: () => ({ durable: true }),
      transport: "outbox",
      limits,
    };
  }

  /** Takes these dead letters out, or the oldest that one call may. */
  async function exhume(ids: readonly string[] | undefined, isReplay: boolean): Promise<number> {
    if (!Array.isArray(ids) && !(isReplay && ids === undefined))
      throw misuse("name dead letters by an array of their ids");
    spend(0);
    return step(async (line) => {
      const all =
        ids ?? (await line.deadLetters(Math.ceil(bounds.maxWrites), bounds.maxWriteBytes)).map(({ id }) => id);
      let count = 0;
      for (const id of all) {
        const letter = await line.exhume(id);
        if (letter && isReplay)
          await line.add(letter.call as NonNullable<DeadLetter["call"]>, letter.bytes, { due: 0 });
        if (letter) count++;
      }
      return count;
    });
  }

  return {
    ...destFor(undefined),
    after(delay, name) {
      if (typeof delay !== "number" || !(Math.abs(delay) <= longestDelay))
        throw misuse(`a timer's delay must be a number of milliseconds up to ${longestDelay}, not ${String(delay)}`);
      if (name !== undefined) checkName(name);
      return destFor(delay, name);
    },
    cancel(name) {
      checkName(name);
      spend(0);
      void step((line) => line.cancel(name));
    },
    status: () =>
      step(async (line) => {
        const { waiting, dead, outage } = await line.counts();
        return outage
          ? { state: "disconnected", waiting, dead, cause: outage.cause }
          : { state: "running", waiting, dead };
      }),
    async deadLetters(options = {}) {
      checkOptions("deadLetters", options, ["limit"]);
      const { limit = 100 } = options;
      if (typeof limit !== "number" || !(limit >= 0)) throw misuse("the limit of deadLetters must be 0 or more");
      return step((line) => line.deadLetters(Math.floor(limit), bounds.maxListBytes));
    },
    replay: (ids) => exhume(ids, true),
    discard: (ids) => exhume(ids, false),
  };
}
