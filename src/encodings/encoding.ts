import type { DispatchError, Limits, Sink } from "../core/index.ts";

/** Which value of which call is being converted. */
export interface EncodingInfo {
  readonly procedure: string;
  /** An argument, a result, or the `data` of an error. Each item of a stream counts as an argument or a result. */
  readonly part: "input" | "output" | "error";
  /** The error, when `part` is `error`. */
  readonly error?: DispatchError;
  readonly limits: Limits;
}

/** Turns values into bodies and back. Whatever it throws fails the call with a coded error. */
export interface Encoding {
  /** Travels with each call, so that the service answers in kind. */
  readonly name: string;
  encode(value: unknown, info: EncodingInfo): Sink;
  decode(body: Sink, info: EncodingInfo): unknown;
}
