import {
  context,
  type Span,
  SpanKind,
  SpanStatusCode,
  type Context as TraceContext,
  type TracerProvider,
  trace,
} from "@opentelemetry/api";
import {
  type CallKind,
  Context,
  type ContextKey,
  contextKey,
  type Direction,
  type DispatchError,
  exceptionIn,
  isServerFault,
  type Message,
  type Middleware,
  observe,
  type Reply,
} from "../../src/core/index.ts";
import { readJaegerHeader, withJaegerHeader } from "./jaeger.ts";
import { readTraceHeaders, withTraceHeaders } from "./w3c.ts";

/** Where {@link traceCalls} gets its tracer. */
export interface TraceOptions {
  /** By default, the global one. */
  tracerProvider?: TracerProvider | undefined;
}

/**
 * A handler's span is `ctx.get(spanKey)`. Set it on a context to choose the parent of the calls made with that. An
 * outbound span's parent is this span (or one made active within its call), else the headers', else the active one. An
 * inbound span prefers the headers' to this.
 */
export const spanKey: ContextKey<Span | undefined> = /* @__PURE__ */ contextKey<Span>("span");

/** On an OpenTelemetry context: the span of the call that it was made under. */
const callSpan = /* @__PURE__ */ Symbol("isodispatch call span");

/** The parent for a span of your own: `tracer.startSpan(name, {}, traceContext(ctx))`. */
export function traceContext(ctx: Context): TraceContext {
  const active = context.active();
  const span = ctx.get(spanKey);
  // A span made active within this call is the nearer parent. Any other belongs to unrelated work.
  return !span || active.getValue(callSpan) === span ? active : trace.setSpan(active, span);
}

function parentOf(ctx: Context, message: Message, direction: Direction): TraceContext {
  // Going out, headers matter only to a relay that has no span of its own, such as a shared outbound.
  const remote =
    direction === "outbound" && ctx.get(spanKey)
      ? undefined
      : (readTraceHeaders(message.headers) ?? readJaegerHeader(message.headers));
  return remote ? trace.setSpanContext(context.active(), remote) : traceContext(ctx);
}

function spanKindOf(kind: CallKind, direction: Direction): SpanKind {
  if (kind === "oneway") return direction === "inbound" ? SpanKind.CONSUMER : SpanKind.PRODUCER;
  return direction === "inbound" ? SpanKind.SERVER : SpanKind.CLIENT;
}

function endSpan(span: Span, direction: Direction, error: DispatchError | undefined): void {
  if (error) {
    span.setAttributes({ "error.type": error.code, "isodispatch.reason": error.reason });
    if (direction === "outbound" || isServerFault(error))
      span.setStatus({ code: SpanStatusCode.ERROR, message: error.message });
  }
  span.end();
}

/** A generator runs in the context of whoever reads it, so each read has to enter the call's again. */
function readingIn<T>(scope: TraceContext, items: AsyncIterable<T>): AsyncIterable<T> {
  const source = items[Symbol.asyncIterator]();
  return {
    [Symbol.asyncIterator]: () => ({
      next: () => context.with(scope, () => source.next()),
      return: async () => context.with(scope, () => source.return?.()) ?? { done: true, value: undefined },
    }),
  };
}

/**
 * Makes a span for each call, inbound or outbound, and carries it in W3C's trace headers and Jaeger's. W3C's are read
 * first, unless malformed. A handler sees its own span in `traceparent`, so a mounted outbound hands the trace on. With
 * a context manager, the span is active in the handler, generators included.
 *
 * Spans are client and server, or producer and consumer for a oneway call. One ends with the reply, or when its stream
 * ends, fails or is abandoned. A oneway span ends with a handler in this process, and otherwise on receipt.
 *
 * Attributes are `rpc.system`, `rpc.service`, `rpc.method`, and under `isodispatch.`: `kind`, `caller`, `transport`,
 * `encoding` and a queue's `attempt`. A failure adds `error.type` (the code) and `isodispatch.reason`. It sets the
 * error status and message on an outbound span, and on an inbound one only for a server's fault.
 */
export function traceCalls({ tracerProvider = trace }: TraceOptions = {}): Middleware {
  return (next, kind, direction) => async (given, message) => {
    const parent = parentOf(given, message, direction);
    const attributes = {
      "rpc.system": "isodispatch",
      "rpc.service": message.service,
      "rpc.method": message.procedure,
      "isodispatch.kind": kind,
      "isodispatch.caller": message.caller,
      "isodispatch.transport": message.transport,
      "isodispatch.encoding": message.encoding,
      "isodispatch.attempt": message.attempt,
    };
    const span = tracerProvider
      .getTracer("isodispatch")
      .startSpan(`${message.service}/${message.procedure}`, { kind: spanKindOf(kind, direction), attributes }, parent);
    // An outbound context may serve several attempts, whose spans are siblings.
    const ctx = (direction === "outbound" ? new Context({ parent: given }) : given).set(spanKey, span);
    const scope = trace.setSpan(parent, span).setValue(callSpan, span);
    // Inbound too, so that a mounted Dest hands on this span and not the caller's.
    const headers = withTraceHeaders(withJaegerHeader(message, span.spanContext()), span.spanContext());
    const call = context.with(scope, async (): Promise<Reply> => {
      const reply = await next(ctx, { ...message, headers });
      return reply.items ? { ...reply, items: readingIn(scope, reply.items) } : reply;
    });
    return observe(ctx, call, (error, reply) => {
      if (ctx !== given) ctx.close();
      endSpan(span, direction, error ?? exceptionIn(reply));
    });
  };
}
