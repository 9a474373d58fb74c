// The frames of protocol version 1. Each is an array that starts with its type.
// packet.ts puts them in messages, pieces.ts splits long messages, and links.ts carries them over shared media.
//
// Handshake     HELLO is repeated until WELCOME comes. Another version ends the connection with an error naming both.
// Calls         Each end numbers its own. CANCEL aborts the handler. flow.ts has the credit of streams.
// Newest state  Items with the event id `latest` travel one at a time, each behind the PONG for the last.
// Heartbeat     PING goes only while a call is open or the last is unanswered. Any message counts as an answer.
// Goodbye       BYE names the last call received. Later ones fail as `not-delivered`, or with an earlier ERROR of id 0.
import {
  DispatchError,
  HeaderMap,
  isTextPairs as pairs,
  type Sink,
  isText as text,
  toErrorCode,
} from "../core/index.ts";

export const HELLO = 0;
export const WELCOME = 1;
export const PING = 2;
export const PONG = 3;
export const BYE = 4;
// From the caller.
export const CALL = 5;
export const SEND = 6;
export const OPEN = 7;
export const INPUT = 8;
export const INPUT_END = 9;
export const CREDIT = 10;
export const CANCEL = 11;
// From the callee.
export const REPLY = 12;
export const ERROR = 13;
export const ITEM = 14;
export const END = 15;
export const INPUT_CREDIT = 16;
// A peer may be too old to know these, and then passes them over: messages go whole, and sockets do not move.
/** A sign of life with the sender's heartbeat. It also says that the sender takes long messages in pieces. */
export const ALIVE = 17;
/**
 * How many calls in all the receiver should make on this connection. Further ones belong on a new one. From a server, 0
 * means that it is stopping. From a client, it says that it has moved.
 */
export const QUOTA = 18;

/** Calls count from 1. An `ERROR` with this id says why the whole connection is refused. */
export const connectionId = 0;

/** JSON has no `undefined`, so a field that is left out in the middle of a frame arrives as `null`. */
type Maybe<T> = T | null | undefined;
export type Pairs = [string, string][];

/** The optional parts of a call. Most calls have none. */
export interface CallExtras {
  address?: string | undefined;
  routingKey?: string | undefined;
  routingDelegate?: string | undefined;
  callerProcedure?: string | undefined;
  id?: string | undefined;
  lastEventId?: string | undefined;
  idempotent?: boolean | undefined;
  input?: boolean | undefined;
  headers?: Pairs | undefined;
  baggage?: Pairs | undefined;
}

export type CallFrame = [
  type: typeof CALL | typeof SEND | typeof OPEN,
  id: number,
  body: Sink,
  caller: string,
  service: string,
  procedure: string,
  encoding: string,
  timeLeft: Maybe<number>,
  extras?: Maybe<CallExtras>,
];
export type ErrorFrame = [
  type: typeof ERROR,
  id: number,
  details: Maybe<Sink>,
  code: string,
  message: string,
  reason: Maybe<string>,
  headers: Maybe<Pairs>,
];
export type CallerFrame =
  | CallFrame
  | [type: typeof INPUT, id: number, body: Sink]
  | [type: typeof INPUT_END, id: number]
  | [type: typeof CREDIT, id: number, amount: number]
  | [type: typeof CANCEL, id: number, code: string];
export type CalleeFrame =
  | [type: typeof REPLY, id: number, body: Sink, headers?: Maybe<Pairs>]
  | ErrorFrame
  | [type: typeof ITEM, id: number, body: Sink, eventId: Maybe<string>, headers: Maybe<Pairs>]
  | [type: typeof END, id: number, headers: Maybe<Pairs>]
  | [type: typeof INPUT_CREDIT, id: number, amount: number];
export type Frame =
  | [type: typeof HELLO | typeof WELCOME, session: string, lifeLock: Maybe<string>]
  | [type: typeof PING | typeof PONG, count: number]
  | [type: typeof ALIVE, heartbeat: number]
  | [type: typeof QUOTA, calls: number]
  | [type: typeof BYE, lastCallId: Maybe<number>, code: string, message: string]
  | CallerFrame
  | CalleeFrame;

/** A body, where a frame has one, is always here. */
export const bodyIndex = 2;

type Check = (field: unknown) => boolean;
const flag: Check = (field) => typeof field === "boolean";
const count: Check = (field) => Number.isSafeInteger(field) && (field as number) >= 0;
const maybe =
  (check: Check): Check =>
  (field) =>
    field === undefined || field === null || check(field);
const extraChecks: Record<keyof CallExtras, Check> = {
  address: text,
  routingKey: text,
  routingDelegate: text,
  callerProcedure: text,
  id: text,
  lastEventId: text,
  idempotent: flag,
  input: flag,
  headers: pairs,
  baggage: pairs,
};
const extras: Check = (field) =>
  typeof field === "object" &&
  Object.entries(field as object).every(
    ([key, value]) => !Object.hasOwn(extraChecks, key) || extraChecks[key as keyof CallExtras](value),
  );
const body: Check = (field) => typeof field === "number" || Array.isArray(field);

const greeting = [text, maybe(text)];
const call = [count, body, text, text, text, text, maybe(count), maybe(extras)];
/** The checks for each type's fields, in the order of the types. */
const shapes: Check[][] = [
  greeting,
  greeting,
  [count],
  [count],
  [maybe(count), text, text],
  call,
  call,
  call,
  [count, body],
  [count],
  [count, count],
  [count, text],
  [count, body, maybe(pairs)],
  [count, maybe(body), text, text, maybe(text), maybe(pairs)],
  [count, body, maybe(text), maybe(pairs)],
  [count, maybe(pairs)],
  [count, count],
  [count],
  [count],
];

export function malformed(what: string): DispatchError {
  return new DispatchError("invalid-argument", `malformed frame: ${what}`);
}

/** Throws if a frame is malformed. A frame of an unknown type gives `false`: a later version may add some. */
export function checkFrame(frame: unknown): frame is unknown[] {
  if (!Array.isArray(frame) || !count(frame[0])) throw malformed("it has no type");
  const shape = shapes[frame[0]];
  if (!shape) return false;
  for (let index = 0; index < shape.length; index++) {
    if (!(shape[index] as Check)(frame[index + 1])) throw malformed(`field ${index + 1} of type ${frame[0]}`);
  }
  return true;
}

export function hasBody(frame: readonly unknown[]): boolean {
  const type = frame[0] as number;
  const mayHave = (type >= CALL && type <= INPUT) || (type >= REPLY && type <= ITEM);
  return mayHave && frame[bodyIndex] !== undefined && frame[bodyIndex] !== null;
}

export function isCall(frame: readonly unknown[]): boolean {
  return frame[0] === CALL || frame[0] === SEND || frame[0] === OPEN;
}

export function toPairs(map: ReadonlyMap<string, string> | undefined): Pairs | undefined {
  return map?.size ? [...map] : undefined;
}

/** An error's text has no limit of its own, and must not push its frame over the peer's. */
const longestMessage = 16_384;

export function errorFrame(id: number, { details, code, message, reason, headers }: DispatchError): ErrorFrame {
  return [ERROR, id, details, code, message.slice(0, longestMessage), reason, toPairs(headers)];
}

export function errorOf([, , details, code, message, reason, headers]: ErrorFrame): DispatchError {
  return new DispatchError(toErrorCode(code) ?? "unknown", message, {
    reason: reason ?? undefined,
    details: details ?? undefined,
    headers: headers ? new HeaderMap(headers) : undefined,
  });
}
