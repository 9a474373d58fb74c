// Calls and changes as plain data, for the disk and for other tabs. An argument stays encoded, so a tab can pass on one
// whose type it has not registered.
import { type Attachment, DispatchError, type ErrorCode, Sink } from "../../../src/core/index.ts";
import type { Call, Change, Confirmed, Copy, Sizes } from "../../replica/copy.ts";
import type { Interest } from "../../replica/link.ts";
import { decode, encode } from "../../replica/values.ts";

export interface PackedBody {
  readonly data: string | Uint8Array;
  readonly files?: readonly Attachment[] | undefined;
}

interface PackedError {
  readonly code: ErrorCode;
  readonly message: string;
  readonly reason: string | undefined;
  readonly body: PackedBody;
}

/** A call without its argument. */
export interface PackedHead extends Omit<Call, "body" | "reply" | "error"> {
  readonly reply: PackedBody | PackedError | undefined;
  readonly error: PackedError | undefined;
}

/** What a tab asks of the leading one. */
export interface Request extends Interest {
  /** Names the tab's stream. */
  readonly stream: string;
  /** The place of the last call that it has stored. */
  readonly place: number;
  readonly dismissed: readonly string[];
}

/** When a copy was so, and the last place in the line that it knew of. */
export interface Moment {
  readonly time: number;
  readonly seen: number;
}

/** One item of a tab's stream. The first has the whole copy, and each other a change. */
export interface Item extends Moment, Omit<Change, "call" | "error"> {
  readonly whole?: {
    readonly confirmed: Confirmed | undefined;
    readonly present: Copy["present"];
    /** Of each call, in the line. */
    readonly places: readonly number[];
  };
  readonly calls: readonly [PackedHead, PackedBody][];
  readonly error: PackedError | undefined;
}

/** What is cached of an address. */
export interface Cached {
  readonly confirmed: Confirmed | undefined;
  readonly sizes: Sizes;
}

export const packBody = ({ data, files }: Sink): PackedBody => ({ data, files });
export const unpackBody = ({ data, files }: PackedBody): Sink => new Sink(data, undefined, files);

export function packError({ code, message, reason, data }: DispatchError): PackedError {
  return { code, message, reason, body: packBody(attempt(() => encode(data)) ?? encode(undefined)) };
}

export function unpackError({ code, message, reason, body }: PackedError): DispatchError {
  return new DispatchError(code, message, { reason, data: attempt(() => decode(unpackBody(body))) });
}

export function packHead({ body, reply, error, ...rest }: Call): PackedHead {
  const packedReply = reply && (reply instanceof Sink ? packBody(reply) : packError(reply));
  return { ...rest, reply: packedReply, error: error && packError(error) };
}

export function unpackCall(head: PackedHead, body: Sink): Call {
  const { id, procedure, isPredicted, triedAt, isIncluded, reply, error } = head;
  const answer = reply && ("code" in reply ? unpackError(reply) : unpackBody(reply));
  return { id, procedure, body, isPredicted, triedAt, isIncluded, reply: answer, error: error && unpackError(error) };
}

export function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
