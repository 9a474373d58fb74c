import { type Compressor, compressBody } from "../../src/compression/index.ts";
import {
  Context,
  cannotCarry,
  checkBodySize,
  checkMessageSize,
  createDest,
  DispatchError,
  type HeaderSource,
  type Limits,
  messageOf,
  notDelivered,
  type Outbound,
  outcomeUnknown,
  quote,
  resolveLimits,
  Sink,
  wireBytes,
} from "../../src/core/index.ts";
import { requestHeaders } from "../../src/http/index.ts";
import { shownUrl, withShownUrls } from "../../src/setup/index.ts";
import { outboundHeaders } from "./headers.ts";
import { readReply } from "./response.ts";
import { readStreamReply } from "./stream.ts";
import { requestStream } from "./stream-support.ts";

/** How {@link fetchOutbound} reaches its server. */
export interface FetchOutboundOptions {
  /**
   * Where the server is mounted, or a yarpc HTTP inbound. It may be relative in a page, and may not hold a password.
   */
  url: string | URL;
  /**
   * Sent with every call, both as HTTP headers and as the call's headers. A function runs in its call's async context,
   * and may call through this outbound. If it throws, the call is `not-delivered`, with the code `unavailable` or that
   * of its `DispatchError`. It may give all the headers of an incoming request: those about that request's body,
   * connection or call are not applied to this one.
   */
  headers?: HeaderSource | undefined;
  /** Whether a browser sends cookies. `include` sends them to another origin too. */
  credentials?: "omit" | "same-origin" | "include" | undefined;
  /** In place of the global `fetch`: a function, or an object that has one, such as a service binding. */
  fetch?:
    | ((url: string, init: RequestInit) => Response | Promise<Response>)
    | { fetch(url: string, init: RequestInit): Promise<Response> }
    | undefined;
  /** Compresses requests of 1 KiB or more, and asks for the same in replies. The server must list it. */
  compressor?: Compressor | undefined;
  /** Asks yarpc-go for the details of binary protobuf errors. Browsers can read its answer; Node's fetch cannot. */
  binaryErrorDetails?: boolean | undefined;
  limits?: Partial<Limits> | undefined;
}

/** Browsers do not say how far a failed request got. Node, Deno and Bun do say when it never connected. */
export function networkError(url: string, thrown: unknown): DispatchError {
  if (thrown instanceof DispatchError) return thrown;
  const { cause, code } = Object(thrown) as { cause?: { code?: string }; code?: string };
  const message = `the request to ${shownUrl(url)} failed: ${withShownUrls(messageOf(cause ?? thrown))}`;
  const neverConnected = /ECONNREFUSED|ENOTFOUND|EAI_AGAIN|ConnectionRefused|tcp connect error|dns error/.test(
    `${cause?.code ?? code} ${messageOf(cause ?? thrown)}`,
  );
  return (neverConnected ? notDelivered : outcomeUnknown)(message, thrown);
}

/** Why no request to this URL can succeed. Only a page, or a custom fetch, has a base for a relative one. */
function flawOf(url: string, hasCustomFetch: boolean): string | undefined {
  if (!/^https?:\/\//i.test(url))
    return hasCustomFetch || (globalThis.location && !/^(wss?|localhost):/.test(url))
      ? undefined
      : "must start with http:// or https://";
  if (/^\w+:\/\/[^/?#]*@/.test(url)) return "must not hold a user or password; send them in headers";
  // Browsers from before 2024 lack this check, and nothing else here needs one so new.
  return URL.canParse?.(url) === false ? "has a malformed host or port" : undefined;
}

export function post(
  { url, credentials, fetch: custom }: FetchOutboundOptions,
  init: RequestInit,
): Response | Promise<Response> {
  if (credentials) init.credentials = credentials;
  // Retrying would not help, so this must not look like a network failure.
  const flaw = flawOf(String(url), Boolean(custom));
  if (flaw) throw new DispatchError("invalid-argument", `the url ${quote(shownUrl(url))} ${flaw}`);
  return typeof custom === "object" ? custom.fetch(String(url), init) : (custom ?? fetch)(String(url), init);
}

/**
 * Calls over HTTP, on yarpc's wire. It carries unary calls, oneway calls and server streams. An answer that is not an
 * RPC reply is a `foreign-reply`, with an excerpt, and with `isodispatch-http-status` and any `retry-after` in
 * `error.headers`. A reply that is cut is `outcome-unknown`, if HTTP gave it a length or chunks.
 */
export function fetchOutbound(options: FetchOutboundOptions): Outbound {
  const { compressor } = options;
  if (!options.url) throw new DispatchError("invalid-argument", "fetchOutbound needs a url");
  const url = String(options.url);
  const limits = resolveLimits(options.limits);

  const dest = createDest(async (parent, message, kind) => {
    if (message.input) throw cannotCarry("fetch", "client or two-way streams", "a WebSocket (isodispatch/websocket)");
    checkMessageSize(parent, message, limits);
    const common = options.headers && (await outboundHeaders(parent, options.headers, limits, true));
    const body = message.body.files ? checkBodySize(new Sink(await wireBytes(message.body)), limits) : message.body;
    const packed = compressor && (await compressBody(body, compressor));
    const ctx = kind === "stream" ? new Context({ parent }) : parent;
    const headers = requestHeaders(ctx, message, kind, common);
    if (options.binaryErrorDetails) headers["rpc-accepts-both-response-error"] = "true";
    if (compressor) headers["rpc-accept-compression"] = compressor.name;
    if (packed) headers["content-encoding"] = compressor.name;
    const init: RequestInit = {
      method: "POST",
      headers,
      body: (packed ?? body.data) as BodyInit,
      // A redirect would turn the call into a GET. Workers does not accept "error".
      redirect: "manual",
      signal: ctx.signal,
    };
    try {
      if (kind !== "stream") return await readReply(await post(options, init), message, kind, limits, compressor);
      const response = await requestStream(ctx, options.fetch, () => post(options, init));
      return await readStreamReply(ctx, response, message, limits);
    } catch (thrown) {
      const error = ctx.cancelled ?? networkError(url, thrown);
      if (kind === "stream") ctx.cancel(error);
      throw error;
    }
  });
  return { ...dest, transport: "http", inspect: () => ({ endpoint: shownUrl(url) }), limits };
}
