// What a page sees of the messages in an outbox.
import {
  DispatchError,
  type ErrorCode,
  quote,
  resolveLimits,
  type Sink,
  toDispatchError,
} from "../../src/core/index.ts";
import { type Encoding, jsonEncoding, superjsonEncoding } from "../../src/encodings/index.ts";
import { type DeadLetter, readItem } from "../../src/queue/index.ts";
import { errorOf, type OutboxRows } from "./outbox-rows.ts";

/** A message that waits in an outbox, or is a dead letter there. */
export interface OutboxMessage {
  /** Names it to `replay` and `discard`. */
  readonly id: string;
  /** The `id` option of its `send`, or a random one. Its handler sees this as `ctx.call.id`. */
  readonly callId: string;
  readonly call: NonNullable<DeadLetter["call"]>;
  readonly state: "waiting" | "dead";
  /** Deliveries that have failed. An outage uses none. */
  readonly attempts: number;
  /** The last failure of a dead one. */
  readonly error?:
    | { readonly code: ErrorCode; readonly message: string; readonly reason?: string | undefined }
    | undefined;
  /** The name of its body's encoding. */
  readonly encoding: string;
  /** Its argument, which {@link inputOf} decodes. */
  readonly body: Sink;
}

/** What became of a message that has stopped waiting. */
export interface OutboxOutcome extends Pick<OutboxMessage, "id" | "callId" | "call" | "error"> {
  /**
   * `delivered`: it was handled, or taken by another queue. `unknown`: it was delivered, discarded or cleared, and no
   * tab told this one which, as when this one was frozen or a tab of the first release delivered it.
   */
  readonly state: "delivered" | "dead" | "unknown";
}

/** Which of an outbox's messages to list. */
export interface OutboxFilter {
  service?: string | undefined;
  address?: string | undefined;
  /** At most so many that wait, and so many dead ones. By default, all. */
  limit?: number | undefined;
}

export function ifLost(error: DispatchError): undefined {
  if (error.code !== "data-loss") throw error;
}

export async function listMessages(rows: OutboxRows, filter: OutboxFilter = {}): Promise<OutboxMessage[]> {
  const { service, address, limit } = filter;
  if (limit !== undefined && !(limit >= 0)) throw new DispatchError("invalid-argument", "limit must be at least 0");
  const matches = ({ call }: Pick<DeadLetter, "call">): boolean =>
    call !== undefined && (service ?? call.service) === call.service && (address ?? call.address) === call.address;
  const [tickets, graves] = await rows.all();
  const heads = [
    ...tickets
      .filter(matches)
      .slice(0, limit)
      .map(({ id, failures }) => ({ id, state: "waiting" as const, attempts: failures })),
    ...graves
      .filter(matches)
      .slice(0, limit)
      .map((grave) => ({ id: grave.id, state: "dead" as const, attempts: grave.attempts, error: errorOf(grave) })),
  ];
  const items = await Promise.all(heads.map(({ id }) => rows.item(id).catch(ifLost)));
  return heads.flatMap((head, at) => {
    // It may have been delivered meanwhile.
    const content = items[at] && contentOf(items[at]);
    return content ? { ...head, ...content } : [];
  });
}

/** An item that cannot be read shows only among the dead letters. */
function contentOf(item: Uint8Array): Pick<OutboxMessage, "callId" | "call" | "encoding" | "body"> | undefined {
  try {
    const { id, service, procedure, address, encoding, body } = readItem(item, "outbox").message;
    return { callId: id, call: { service, procedure, address }, encoding, body };
  } catch {
    return undefined;
  }
}

/** The argument of a listed message. Give the `encoding` unless it was sent by `client` or `jsonClient`. */
export function inputOf<Input = unknown>(message: OutboxMessage, encoding?: Encoding): Input {
  const decoder = [encoding, superjsonEncoding, jsonEncoding].find((known) => known?.name === message.encoding);
  if (!decoder)
    throw new DispatchError(
      "invalid-argument",
      `inputOf needs the encoding ${quote(message.encoding)} for this message`,
    );
  const info = { procedure: message.call.procedure, part: "input", limits: resolveLimits(undefined) } as const;
  try {
    return decoder.decode(message.body, info) as Input;
  } catch (error) {
    throw toDispatchError(error, "invalid-argument", "cannot decode the argument");
  }
}
