import { tagOf } from "../bytes/index.ts";
import type { HeaderMap } from "./header-map.ts";
import type { Sink } from "./sink.ts";

/** The 16 failure codes in gRPC's order: a code's number is its index plus one. */
export const errorCodes = [
  "cancelled",
  "unknown",
  "invalid-argument",
  "deadline-exceeded",
  "not-found",
  "already-exists",
  "permission-denied",
  "resource-exhausted",
  "failed-precondition",
  "aborted",
  "out-of-range",
  "unimplemented",
  "internal",
  "unavailable",
  "data-loss",
  "unauthenticated",
] as const;

/** The class of a failure, shared with yarpc and gRPC. */
export type ErrorCode = (typeof errorCodes)[number];

/** What a {@link DispatchError} can carry beside its code and message. */
export interface DispatchErrorOptions<Data = unknown> {
  /** Tells this failure from others with the same code. */
  reason?: string | undefined;
  /** A value for the caller. It travels in the call's encoding. */
  data?: Data;
  /** `data` as encoded. Transports carry this and never look inside. */
  details?: Sink | undefined;
  /** Response headers, such as `retry-after`. */
  headers?: HeaderMap | undefined;
  /** Stays in this process. */
  cause?: unknown;
}

const brand = /* @__PURE__ */ Symbol.for("isodispatch.error");

/** The one way a call fails. Thrown in a handler, it reaches the caller as it is. */
export class DispatchError<Data = unknown> extends Error {
  override readonly name = "DispatchError";
  declare readonly code: ErrorCode;
  /**
   * A declared error's name, or a built-in reason such as `dest-not-found` or `outcome-unknown`. Stores add their own,
   * and entities and locks these:
   * - `conflict` (`aborted`): another writer changed the entity during the call, which was not applied.
   * - `deadlock` (`aborted`): the wait for a lock could never end.
   * - `id-expired` (`failed-precondition`): a queued message was first tried longer ago than the entity's `keepIds`.
   * - `internal-method` (`permission-denied`): only an entity's outbox may call this method.
   * - `overloaded` (`resource-exhausted`): a Durable Object has too much to do. `retry` does not repeat the call.
   * - `reply-dropped` (`already-exists`): the call was applied before, and its large reply is no longer kept.
   *
   * Only `onError` hears of `id-reused`, `dead-letter`, `abandoned` and `outlives-response`.
   */
  declare readonly reason: string | undefined;
  declare readonly data: Data;
  declare readonly details: Sink | undefined;
  declare readonly headers: HeaderMap | undefined;

  constructor(code: ErrorCode, message: string = code, options: DispatchErrorOptions<Data> = {}) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.code = toErrorCode(code) ?? "unknown";
    this.reason = options.reason;
    this.data = options.data as Data;
    this.details = options.details;
    this.headers = options.headers;
    Object.defineProperty(this, brand, { value: true });
  }

  /** Also recognises the errors of a second copy of this package. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: a subclass must not claim its siblings' instances
    if (this !== DispatchError) return Function.prototype[Symbol.hasInstance].call(this, value);
    return typeof value === "object" && value !== null && brand in value;
  }
}

/** The code that `text` names, if any. */
export function toErrorCode(text: unknown): ErrorCode | undefined {
  return errorCodes.find((code) => code === text);
}

/** The message of anything thrown. */
export function messageOf(thrown: unknown): string {
  try {
    return thrown instanceof Error || tagOf(thrown) === "Error" ? (thrown as Error).message : String(thrown);
  } catch {
    return "a value with no text form";
  }
}

/** Keeps a DispatchError, and gives anything else the code and a message that starts with `doing`. */
export function toDispatchError(thrown: unknown, code: ErrorCode = "unknown", doing?: string): DispatchError {
  if (thrown instanceof DispatchError) return thrown;
  return new DispatchError(code, (doing ? `${doing}: ` : "") + messageOf(thrown), { cause: thrown });
}

/** A copy with some parts replaced. One error may fail many calls, so none is changed in place. */
export function amendError(error: DispatchError, changes: DispatchErrorOptions): DispatchError {
  const { reason, data, details, headers, cause } = error;
  const copy = new DispatchError(error.code, error.message, { reason, data, details, headers, cause, ...changes });
  if (error.stack) copy.stack = error.stack;
  return copy;
}

/** The call reached no handler, so it is safe to make again. */
export function notDelivered(message: string, cause?: unknown): DispatchError {
  return new DispatchError("unavailable", message, { reason: "not-delivered", cause });
}

/** The call left, and no answer will come. */
export function outcomeUnknown(message: string, cause?: unknown): DispatchError {
  return new DispatchError("unavailable", `${message}; the call may or may not have run`, {
    reason: "outcome-unknown",
    cause,
  });
}

/** A caller's text as it appears in a message: quoted, escaped and short. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 200 ? `${text.slice(0, 200)}...` : text);
}

/** yarpc's error for a call that lacks some of the four names that every call has. */
export function missingNames(...[service, procedure, caller, encoding]: (string | undefined)[]): DispatchError {
  const missing = [
    !service && "service name",
    !procedure && "procedure",
    !caller && "caller name",
    !encoding && "encoding",
  ];
  return new DispatchError("invalid-argument", `missing ${missing.filter(Boolean).join(", ")}`);
}
