// How a caller that is not ours is told of a failure. A stock client reads no `$rpc$-error-*` header.
import { type Dest, DispatchError, type ErrorCode, type Message, quote, Sink } from "../../src/core/index.ts";
import { Failure } from "./frames.ts";

interface SystemError {
  failure: number;
  text: string;
}

/** yarpc-go's table, but for `data-loss`: it sends a protocol error, at which the caller closes the connection. */
const failures: Partial<Record<ErrorCode, number>> = {
  cancelled: Failure.cancelled,
  "invalid-argument": Failure.badRequest,
  "deadline-exceeded": Failure.timeout,
  "resource-exhausted": Failure.busy,
  unimplemented: Failure.badRequest,
  unavailable: Failure.declined,
};

function hasNoRoute(dest: Dest, message: Message): boolean {
  try {
    // Behind a mount nothing is known, and the error's reason has to be believed.
    return dest.describe?.(message) === undefined;
  } catch {
    return true;
  }
}

/**
 * As in yarpc-go: any failure in Thrift, whose reply has no room for one, and in other encodings those that are not the
 * handler's own. `message` is missing if the call could not be read.
 */
export function systemErrorOf(error: DispatchError, dest: Dest, message: Message | undefined): SystemError | undefined {
  const { code, reason, message: text } = error;
  const plain = { failure: failures[code] ?? Failure.unexpected, text };
  if (!message || reason === "not-delivered") return plain;
  const inGoWords = (verb: string, part: string) => ({
    failure: Failure.badRequest,
    text: `failed to ${verb} ${quote(message.encoding)} ${part} body: ${text}`,
  });
  if (code === "invalid-argument" && text.startsWith("the body is not ")) return inGoWords("decode", "request");
  if (code === "internal" && text.startsWith("cannot send the result of ")) return inGoWords("encode", "response");
  if (message.encoding === "thrift") return plain;
  if (reason === "dest-not-found" || reason === "procedure-not-implemented")
    return hasNoRoute(dest, message) ? plain : undefined;
  // A schema's refusal looks like a handler's. The frame serves for both, if it has room for all that the error holds.
  const hasHeaders = [...(error.headers?.keys() ?? [])].some((name) => !name.startsWith("isodispatch-"));
  return code === "invalid-argument" && !reason && !error.details && !hasHeaders ? plain : undefined;
}

/** What a stock JSON client reads from an application error. Protobuf's JSON would be decoded as the method's reply. */
export function stockErrorBody({ code, message: text }: DispatchError, message: Message | undefined): Sink | undefined {
  const isPlainJson = message?.encoding === "json" && !message.procedure.includes("::");
  return isPlainJson ? Sink.json({ type: code, message: text.slice(0, 4000) }) : undefined;
}

/** In yarpc an empty body is no JSON, though it is an empty protobuf message. Our own client sends one for no argument. */
export function refuseEmptyJson(message: Message, dest: Dest): void {
  if (message.encoding !== "json" || message.procedure.includes("::") || message.body.bytes().length) return;
  // An unknown procedure is reported first.
  dest.describe?.(message);
  throw new DispatchError("invalid-argument", "the body is not JSON: it is empty");
}
