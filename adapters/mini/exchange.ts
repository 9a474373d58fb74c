import type { DispatchError, HeaderMap } from "../../src/core/index.ts";
import type { Codec } from "./codec.ts";
import { codeOfStatus, failure, isFailure, lacks } from "./errors.ts";
import { entriesOf, escapeText, ReplyHeaders, unescapeText } from "./headers.ts";
import { recordReader } from "./records.ts";
import type { MiniOptions, MiniStreamOptions } from "./types.ts";

type Timer = ReturnType<typeof setTimeout> | undefined;

/** One call of any kind, as the stream of its results. It leaves on the first read. */
export function exchange(
  service: string,
  { url, fetch: post = fetch, headers: common, timeout: usualTimeout = 30_000, ...otherDefaults }: MiniOptions,
  [encoding, encode, decode]: Codec,
  entity: string | undefined,
  procedure: string,
  kind: string,
  input: unknown,
  {
    timeout = kind === "stream" ? undefined : usualTimeout,
    signal,
    headers,
    address,
    id = entity && globalThis.crypto?.getRandomValues(new Uint8Array(12)).join(),
    lastEventId,
    onHeaders,
    ...otherOptions
  }: MiniStreamOptions = {},
): AsyncGenerator<unknown> {
  const controller = new AbortController();
  const request = new Headers();
  const received = new ReplyHeaders();
  // What anything thrown means at this stage of the call.
  let code = "invalid-argument";
  let stopped: DispatchError | undefined;
  let interrupt: ((error: unknown) => void) | undefined;
  let deadline: Timer;
  let watchdog: Timer;
  let patience = 30_000;

  const stop = (code?: string, reason?: string, message?: string): void => {
    stopped ??= failure(code, message, { reason });
    interrupt?.(stopped);
    controller.abort();
    clearTimeout(deadline);
    clearTimeout(watchdog);
    signal?.removeEventListener?.("abort", cancel);
  };
  const cancel = () => stop("cancelled", "context-cancelled");
  /** A user's `fetch` or `headers` may never settle. `Promise.race` would hold each chunk until the stream ends. */
  const wait = <T>(work: T): Promise<Awaited<T>> =>
    new Promise((resolve, reject) => {
      interrupt = reject;
      if (stopped) reject(stopped);
      Promise.resolve(work).then(resolve, reject);
    });
  const read = (text: string): unknown => {
    code = "internal";
    const value = decode(text);
    code = "unavailable";
    return value;
  };
  const refusal = (code?: string, message?: string, reason?: string, text?: string): DispatchError => {
    try {
      return failure(code, message, { reason, headers: received, data: text ? decode(text) : undefined });
    } catch (cause) {
      // The failure matters more than its data.
      return failure(code, message, { reason, headers: received, cause });
    }
  };

  async function* results(): AsyncGenerator<unknown> {
    try {
      for (const [name] of entriesOf({ ...otherDefaults, ...otherOptions })) lacks(name);
      const body = encode(input);
      // A timer holds 31 bits, and the wire a whole number.
      if (timeout !== undefined)
        deadline = setTimeout(stop, (timeout = Math.min(timeout, 2e9) | 0), "deadline-exceeded");
      signal?.addEventListener("abort", cancel);
      if (signal?.aborted) cancel();
      for (const [name, value] of entriesOf(await wait(typeof common === "function" ? common() : common))) {
        request.set(name, escapeText(value));
        // The server reads this one as it is, and logs know to hide it.
        if (name.toLowerCase() !== "authorization") request.set(`rpc-header-${name}`, escapeText(value));
      }
      for (const [name, value] of entriesOf(headers)) request.set(`rpc-header-${name}`, escapeText(value));
      for (const [name, value] of entriesOf({
        "content-type": `application/${encoding}`,
        "context-ttl-ms": timeout,
        "rpc-caller": "client",
        "rpc-service": service,
        "rpc-procedure": procedure,
        "rpc-encoding": encoding,
        "rpc-kind": kind,
        "rpc-shard-key": entity ?? address,
        "rpc-call-id": id,
        "rpc-last-event-id": lastEventId,
      }))
        request.set(name, escapeText(value));

      code = "unavailable";
      const response = await wait(
        // A redirect would turn the call into a GET. Workers does not accept "error".
        post(`${url}`, {
          method: "POST",
          headers: Object.fromEntries(request),
          body,
          redirect: "manual",
          signal: controller.signal,
        }),
      );
      const header = (name: string) => unescapeText(response.headers.get(`rpc-${name}`));
      for (const [name, value] of response.headers)
        if (/^rpc-header-/.test(name)) received.set(name.replace(/^rpc-header-/, ""), unescapeText(value) as string);
      if (header("error-code")) {
        const text = await wait(response.text());
        // With the message in a header, the body is the error's data.
        const data = header("error-message") === undefined ? "" : text;
        throw refusal(header("error-code"), header("error-message") ?? text.slice(0, -1), header("error-name"), data);
      }
      if (!response.ok || !header("status"))
        throw refusal(codeOfStatus(response.status), `HTTP ${response.status} is not an RPC reply`, "foreign-reply");
      if (kind !== "stream") {
        const text = await wait(response.text());
        onHeaders?.(received as HeaderMap);
        yield kind === "oneway" ? undefined : read(text);
      }

      const reader = (response.body as ReadableStream<Uint8Array>).getReader();
      const nextRecord = recordReader(async () => {
        watchdog = setTimeout(stop, patience, "unavailable", "outcome-unknown", "the stream was cut");
        const chunk = await wait(reader.read());
        clearTimeout(watchdog);
        return chunk;
      });
      for (;;) {
        const [head, text] = await nextRecord();
        if (stopped) throw stopped;
        for (const [name, value] of entriesOf(head.headers)) received.set(name, value);
        if (head.type === "error") throw refusal(head.code, head.message, head.reason, text);
        if (head.interval) patience = head.interval * 3;
        if (head.type === "item" || head.type === "end") {
          onHeaders?.(received as HeaderMap);
          onHeaders = undefined;
          if (head.type === "end") return;
          stream.lastEventId = head.eventId ?? stream.lastEventId;
          yield read(text);
        }
      }
    } catch (cause) {
      const reason = code === "unavailable" ? "outcome-unknown" : undefined;
      const error = stopped ?? (isFailure(cause) ? cause : failure(code, (cause as Error)?.message, { reason, cause }));
      // It has no code if the reader has left.
      if (error.code) throw error;
    } finally {
      stop();
    }
  }

  const generator = results();
  const close = generator.return.bind(generator);
  const stream = Object.assign(generator, {
    lastEventId,
    // A generator's own would wait for the read in progress.
    return() {
      stop();
      return close(undefined);
    },
  });
  return stream;
}
