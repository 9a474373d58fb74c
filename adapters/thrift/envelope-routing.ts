import { DispatchError, type Middleware, resolveLimits, Sink } from "../../src/core/index.ts";
import { applicationException, beginMessage, EnvelopeType, ExceptionType, openMessage } from "./envelope.ts";
import { writeStruct } from "./values.ts";

/**
 * Inbound middleware for Apache Thrift's own HTTP clients, which name the method only in the envelope. They post to
 * `/<service>/<ThriftService>`, and get failures as a TApplicationException. Put it first, so that others see the method.
 */
export function thriftEnvelopes(): Middleware {
  return (next) => async (ctx, message) => {
    const limits = resolveLimits();
    const opened =
      message.encoding === "thrift" && !message.procedure.includes("::")
        ? openMessage(message.body, limits)
        : undefined;
    if (!opened?.envelope) return next(ctx, message);
    // A multiplexed client names the Thrift service too, and expects an answer that does not.
    const colon = opened.envelope.name.indexOf(":");
    const service = colon < 0 ? message.procedure : opened.envelope.name.slice(0, colon);
    const envelope = { ...opened.envelope, name: opened.envelope.name.slice(colon + 1) };
    const body = new Sink(
      beginMessage(envelope).raw(opened.reader.raw(opened.reader.remaining)).finish(),
      message.body.contentType,
    );
    try {
      return await next(ctx, { ...message, procedure: `${service}::${envelope.name}`, body });
    } catch (thrown) {
      if (!(thrown instanceof DispatchError)) throw thrown;
      const { code, message: text } = thrown;
      const type =
        code === "unimplemented"
          ? ExceptionType.unknownMethod
          : code === "invalid-argument"
            ? ExceptionType.protocol
            : ExceptionType.internal;
      const failure = { message: `${code}: ${text.replace(/\p{Surrogate}/gu, "\ufffd")}`, type };
      return {
        body: writeStruct(
          beginMessage({ ...envelope, type: EnvelopeType.exception }),
          applicationException(),
          failure,
          limits,
        ),
      };
    }
  };
}
