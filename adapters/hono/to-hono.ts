import { Hono, type Context as HonoContext } from "hono";
import { toUtf8 } from "../../src/bytes/bytes.ts";
import { decompressBody } from "../../src/compression/bodies.ts";
import type { Compressor } from "../../src/compression/compressor.ts";
import { Context, defaultTimeout } from "../../src/core/context.ts";
import { checkMessageSize, type Dest, invoke } from "../../src/core/dest.ts";
import { DispatchError, quote, toDispatchError } from "../../src/core/errors.ts";
import type { HeaderMap } from "../../src/core/header-map.ts";
import { type Limits, overLimit, resolveLimits } from "../../src/core/limits.ts";
import { wireBytes } from "../../src/core/parts.ts";
import { Sink } from "../../src/core/sink.ts";
import { discardUnread, readBody } from "../../src/http/body.ts";
import { unescapeHeader } from "../../src/http/header-text.ts";
import {
  askerOf,
  plainCall,
  readHead,
  type SortedHeaders,
  sortHeaders,
  toBody,
  yarpcCall,
} from "../../src/http/read-request.ts";
import type { Asker } from "../../src/http/write-response.ts";
import { checkDest } from "../../src/setup/options.ts";
import type { Batches } from "./batches.ts";
import { type CorsOptions, cors } from "./cors.ts";
import { cacheable, getCall } from "./get.ts";
import { requestContext } from "./host.ts";
import { compressedResponse, errorResponse, replyResponse } from "./response.ts";
import { streamResponse } from "./stream.ts";
import { reportLateHeaders, rereadRequest, throughHono } from "./surroundings.ts";
import { pathNames, queryValue } from "./url-parts.ts";

/** How {@link toHono} serves. */
export interface ToHonoOptions {
  /** Without this, no other origin may call. */
  cors?: CorsOptions | undefined;
  /** Milliseconds for a call in the plain form that gives no deadline. Default 30,000. */
  timeout?: number | undefined;
  /** Milliseconds between signs of life on a quiet stream. Default 5,000. */
  heartbeat?: number | undefined;
  /** Give it `acceptBatches()` to answer `batchingFetchOutbound`. */
  batches?: Batches | undefined;
  /** Plain HTTP headers that handlers also see as call headers, such as one that a gateway adds. */
  grabHeaders?: readonly string[] | undefined;
  /** Those that callers may use. None by default. */
  compressors?: readonly Compressor[] | undefined;
  /** By default, those of the Dest. */
  limits?: Partial<Limits> | undefined;
}

/** The plain header wins, so that a caller cannot pass off its own as the gateway's. */
function grab(names: readonly string[], from: Headers, into: HeaderMap): void {
  for (const name of names) {
    const value = from.get(name);
    if (value !== null) into.set(name, unescapeHeader(value));
  }
}

/** Serves a Dest over HTTP, on yarpc's wire and as `POST /<service>/<procedure>`. Mount it with `app.route`. */
export function toHono(dest: Dest, options: ToHonoOptions = {}): Hono {
  checkDest("toHono", dest);
  const { timeout = defaultTimeout, heartbeat = 5000, compressors = [] } = options;
  const limits = resolveLimits(options.limits, dest.limits);

  function bytesOf(c: HonoContext, { wire }: SortedHeaders): Promise<Uint8Array> {
    const read = (request: Request) => readBody(request, wire, limits);
    return c.req.raw.bodyUsed ? rereadRequest(c).then(read) : read(c.req.raw);
  }

  async function answer(c: HonoContext, path?: { service: string; procedure: string }): Promise<Response> {
    const request = c.req.raw;
    let asker: Asker = { form: path ? "plain" : "yarpc" };
    let ctx: Context | undefined;
    try {
      const headers = sortHeaders(request.headers);
      // Escaping and our own headers may add to what the dispatcher will count.
      if (headers.size > limits.maxHeaderBytes * 4)
        throw overLimit("the size of headers and baggage in bytes", "maxHeaderBytes", limits);
      if (options.grabHeaders) grab(options.grabHeaders, request.headers, headers.call);
      const named = headers.wire.has("rpc-service") || headers.wire.has("rpc-procedure") ? undefined : path;
      asker = askerOf(headers, named !== undefined);
      const isGet = named !== undefined && (request.method === "GET" || request.method === "HEAD");
      // Our own client names the encoding, and reads errors as it does after a POST.
      if (isGet && queryValue(c, "encoding")) asker = { form: "both" };
      if (request.method !== "POST" && !isGet)
        throw new DispatchError("not-found", `request method was ${quote(request.method)} but only POST is allowed`);
      if (headers.wire.has("rpc-batch")) return await answerBatch(c, headers);
      const call = isGet
        ? getCall(c, dest, headers, named)
        : named
          ? plainCall(headers, named.service, named.procedure, queryValue(c, "address"))
          : yarpcCall(headers);
      const head = readHead(dest, call, headers, named && timeout);
      ctx = requestContext(c, head.timeout);
      if (headers.baggage) for (const [name, value] of headers.baggage) ctx.baggage.set(name, value);
      let bytes = isGet ? toUtf8(queryValue(c, "input") ?? "") : await ctx.race(bytesOf(c, headers));
      const packing = headers.wire.get("content-encoding");
      if (packing && packing !== "identity") bytes = await decompressBody(bytes, packing, compressors, limits);
      // A read fails by itself when the caller leaves, so only the handler needs the signal.
      ctx.lateSignal = () => request.signal;
      const message = Object.assign(call, { body: toBody(bytes, call, headers) });
      if (limits !== dest.limits) checkMessageSize(ctx, message, limits);
      const reply = await invoke(dest, head.kind, ctx, message);
      if (reply.items) {
        reportLateHeaders(c, ctx);
        return await streamResponse(ctx, reply, reply.items, asker, heartbeat);
      }
      ctx.close();
      const whole = reply.body.files ? { ...reply, body: new Sink(await wireBytes(reply.body)) } : reply;
      if (isGet) return cacheable(c, replyResponse(whole, asker), reply);
      const compressor = compressors.find(({ name }) => name === headers.wire.get("rpc-accept-compression"));
      return compressor ? await compressedResponse(whole, asker, compressor) : replyResponse(whole, asker);
    } catch (error) {
      ctx?.close();
      await discardUnread(request);
      return errorResponse(toDispatchError(error), asker);
    }
  }

  async function answerBatch(c: HonoContext, sorted: SortedHeaders): Promise<Response> {
    const { wire, call: headers } = sorted;
    if (!options.batches || c.req.method !== "POST")
      throw new DispatchError(
        "unimplemented",
        "this server takes no batches; give toHono { batches: acceptBatches() }",
      );
    const bytes = await new Context({ timeout }).race(bytesOf(c, sorted));
    const ctx = new Context({ parent: requestContext(c), signal: c.req.raw.signal });
    reportLateHeaders(c, ctx);
    return options.batches.answer({ id: wire.get("rpc-batch") ?? "", bytes, headers, ctx, dest, limits });
  }

  const app = new Hono();
  if (options.cors) app.use(cors(options.cors));
  // An upgrade is left to a WebSocket route, which may share the path.
  const isUpgrade = (c: HonoContext): boolean => c.req.method === "GET" && c.req.header("upgrade") !== undefined;
  app.all("/:service/:procedure", (c, next) => {
    const [service, procedure] = pathNames(c);
    return isUpgrade(c) ? next() : throughHono(c, () => answer(c, { service, procedure }));
  });
  app.all("*", (c, next) => (isUpgrade(c) ? next() : throughHono(c, () => answer(c))));
  return app;
}
