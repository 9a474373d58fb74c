// What an entity remembers of a call, so that a repeat gets the first reply.

import { digestOf } from "../bytes/index.ts";
import {
  type Context,
  DispatchError,
  HeaderMap,
  isText,
  isTextPairs,
  type Message,
  quote,
  type Reply,
  report,
  Sink,
  wireBytes,
} from "../core/index.ts";
import { termsOf } from "../serving/index.ts";
import {
  type EntityCommit,
  type EntityKey,
  joinRecord,
  nameOf,
  readRecord,
  type Steps,
  settled,
  writeRecord,
} from "../store/index.ts";
import { isDerived } from "./derived-ids.ts";

interface CallHead {
  procedure: string;
  encoding: string;
  contentType: string;
  headers: [string, string][];
  expires: number;
  /** A digest of the argument. A record may lack it. */
  input?: string | undefined;
  /** The reply was large, and has given way to later ones. */
  isBrief?: boolean;
}

function isCallHead({ procedure, encoding, contentType, headers, expires }: CallHead): boolean {
  return [procedure, encoding, contentType].every(isText) && isTextPairs(headers) && typeof expires === "number";
}

const largeRecord = 4096;

/** A call that has an id. */
export interface KnownCall {
  /** What its record is kept under. */
  readonly id: string;
  /** A digest of its argument. */
  readonly input: string;
}

export function* identify({ id, body }: Message): Steps<KnownCall | undefined> {
  if (id === undefined) return undefined;
  const input = digestOf(body.files ? yield* settled(wireBytes(body)) : body.bytes());
  // Whoever chose the parent's id can work out a derived one, and must not use it up with another argument.
  return { id: isDerived(id) ? `${id}:${input}` : id, input };
}

export function* recordCall(
  ctx: Context,
  { id, input }: KnownCall,
  { body }: Reply,
  expires: number,
  keepBytes: number,
): Steps<EntityCommit["call"]> {
  const { procedure, encoding } = ctx.call;
  const headers = [...(ctx.scope?.headers ?? [])];
  const head: CallHead = { procedure, encoding, contentType: body.contentType, headers, expires, input };
  const record = yield* settled(writeRecord(head, body));
  if (record.length <= largeRecord) return { id, record };
  return { id, record, large: { brief: joinRecord({ ...head, headers: [], isBrief: true }), keepBytes } };
}

/** For a message that a queue has tried before: how long ago it first did, with the wait in this entity's line. */
function ageOf(ctx: Context): number {
  const terms = termsOf(ctx.parent, ctx.call);
  return terms?.age ? terms.age + terms.timeout - (ctx.timeLeft ?? 0) : 0;
}

/** The reply that this call has had already, or `undefined` if it is to run. */
export function firstReply(
  ctx: Context,
  key: EntityKey,
  call: KnownCall,
  record: Uint8Array | undefined,
  keepIds: number,
): Reply | undefined {
  const age = ageOf(ctx);
  const { head, body } = record ? readRecord(record, nameOf(key), isCallHead) : {};
  if (!head || head.expires <= Date.now()) {
    if (age < keepIds) return undefined;
    throw new DispatchError(
      "failed-precondition",
      `this message was first tried ${age} ms ago, and ${nameOf(key)} remembers calls for ${keepIds} ms (keepIds). It may have been applied then, so it was not applied now`,
      { reason: "id-expired" },
    );
  }
  const id = quote(ctx.call.id ?? "");
  if (head.procedure !== ctx.call.procedure || head.encoding !== ctx.call.encoding) {
    throw new DispatchError(
      "already-exists",
      `call id ${id} was used for ${quote(head.procedure)} in ${head.encoding}; give each call its own`,
    );
  }
  if (head.input !== undefined && head.input !== call.input) {
    const message = `call id ${id} came to ${nameOf(key)} again with another argument. It got the first reply and was not applied; give each call its own id`;
    report(ctx, new DispatchError("already-exists", message, { reason: "id-reused" }));
  }
  // A queue wants only to hear that the message was applied.
  if (head.isBrief && ctx.call.attempt === undefined) {
    throw new DispatchError(
      "already-exists",
      `call ${id} was applied, and not again now, but ${nameOf(key)} no longer has its reply (the entity's limits.keepReplyBytes)`,
      { reason: "reply-dropped" },
    );
  }
  return { body: new Sink(body?.slice(), head.contentType), headers: new HeaderMap(head.headers) };
}
