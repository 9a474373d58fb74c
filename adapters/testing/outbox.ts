import { type CallDetails, type Dest, resolveLimits, Sink } from "../../src/core/index.ts";
import { jsonEncoding, superjsonEncoding } from "../../src/encodings/index.ts";
import type { EntityOutbox } from "../../src/index.ts";

/** A message that a method gave to its outbox. */
export interface SentMessage extends Pick<CallDetails, "service" | "procedure" | "address"> {
  /** The argument of a `client` or `jsonClient`, or the bytes of any other. */
  readonly input: unknown;
  /** What `after` was given, for a timer. */
  readonly delay?: number;
  readonly name?: string;
}

/** An outbox that delivers nothing, and keeps a record. */
export interface TestOutbox extends EntityOutbox {
  /** Every message and timer, oldest first, also those that were later replaced or cancelled. */
  readonly sent: SentMessage[];
  /** The names that `cancel` was given. */
  readonly cancelled: string[];
}

export function recordOutbox(outbox: EntityOutbox): TestOutbox {
  const sent: SentMessage[] = [];
  const cancelled: string[] = [];
  const recorded = <D extends Dest>(dest: D, timing?: Pick<SentMessage, "delay" | "name">): D => ({
    ...dest,
    send: (async (ctx, message) => {
      const { service, procedure, address, body } = message;
      const info = { procedure, part: "input", limits: resolveLimits(dest.limits) } as const;
      const encoding = [superjsonEncoding, jsonEncoding].find(({ name }) => name === message.encoding);
      const input = encoding ? encoding.decode(new Sink(body.data, body.contentType, body.files), info) : body.bytes();
      const receipt = await dest.send(ctx, message);
      sent.push({ service, procedure, address, input, ...timing });
      return receipt;
    }) satisfies Dest["send"],
  });
  return {
    ...recorded(outbox),
    sent,
    cancelled,
    after: (delay, name) => recorded(outbox.after(delay, name), name === undefined ? { delay } : { delay, name }),
    cancel(name) {
      outbox.cancel(name);
      cancelled.push(name);
    },
  };
}
