import {
  type CallKind,
  type Direction,
  exceptionIn,
  type Middleware,
  observe,
  type Sink,
} from "../../src/core/index.ts";

/** One call that a {@link CallLog} saw. */
export interface CallRecord {
  readonly direction: Direction;
  readonly kind: CallKind;
  readonly transport: string;
  /** `service.procedure`, with the address if there is one. */
  readonly name: string;
  /** The start of the argument. */
  readonly input: string;
  /** As `Date.now()` counts. */
  readonly start: number;
  /** Milliseconds, once it has ended. */
  duration: number | undefined;
  /** `ok`, or the code and message of its failure. */
  outcome: string | undefined;
}

/** Middleware that remembers the latest calls. Put it in both directions. */
export type CallLog = Middleware & { calls(): readonly CallRecord[] };

const longestText = 200;

/** The start of a body, as text. */
export function preview({ data }: Sink): string {
  const text =
    typeof data === "string" ? data.slice(0, longestText) : new TextDecoder().decode(data.subarray(0, longestText));
  return /[^\P{Cc}\s]/u.test(text) ? `${data.length} bytes` : text.replace(/^\{"json":(.*?)(,"meta":.*|\})?$/s, "$1");
}

/** Keeps the last `size` calls for the debug views, with the start of each argument and no headers. */
export function callLog({ size = 100 }: { size?: number } = {}): CallLog {
  const calls: CallRecord[] = [];
  const middleware: Middleware = (next, kind, direction) => (ctx, message) => {
    const { service, procedure, address, transport } = message;
    const name = `${service}${address ? `(${address})` : ""}.${procedure}`.slice(0, longestText);
    const record: CallRecord = {
      direction,
      kind,
      transport,
      name,
      input: preview(message.body),
      start: Date.now(),
      duration: undefined,
      outcome: undefined,
    };
    const began = performance.now();
    if (calls.push(record) > size) calls.shift();
    return observe(ctx, (async () => next(ctx, message))(), (failed, reply) => {
      const error = failed ?? exceptionIn(reply);
      record.duration = performance.now() - began;
      record.outcome = error ? `${error.code}: ${error.message.slice(0, longestText)}` : "ok";
    });
  };
  return Object.assign(middleware, { calls: () => calls });
}
