import { toUtf8 } from "../bytes/index.ts";
import { type Compressor, compressBody, decompressBody } from "../compression/index.ts";
import {
  Context,
  checkMessageSize,
  type Dest,
  DispatchError,
  defaultTimeout,
  invoke,
  isThenable,
  type Limits,
  overLimit,
  quote,
  resolveLimits,
  Sink,
  toDispatchError,
  wireBytes,
} from "../core/index.ts";
import type { Batches } from "./accept-batches.ts";
import { type HttpRequest, type HttpResponse, queryValue } from "./exchange.ts";
import { cacheable, getCall } from "./get.ts";
import { unescapeHeader } from "./header-text.ts";
import {
  askerOf,
  plainCall,
  readCallHead,
  type SortedHeaders,
  sortHeaders,
  toBody,
  yarpcCall,
} from "./read-request.ts";
import { streamAnswer } from "./stream-answer.ts";
import { type Asker, baseHeaders, errorAnswer } from "./write-response.ts";

/** How calls are served over HTTP. */
export interface HttpServerOptions {
  /** Milliseconds for a call in the plain form that gives no deadline. Default 30,000. */
  timeout?: number | undefined;
  /** Milliseconds between signs of life on a quiet stream. Default 5,000. The caller gives up after missing three. */
  heartbeat?: number | undefined;
  /** Give it `acceptBatches()` to answer `batchingFetchOutbound`. */
  batches?: Batches | undefined;
  /** Plain HTTP headers that handlers also see as call headers, such as one that a gateway adds. */
  grabHeaders?: readonly string[] | undefined;
  /** Those that callers may use. None by default. `maxMessageBytes` applies while a body is unpacked. */
  compressors?: readonly Compressor[] | undefined;
  /** By default, those of the Dest. */
  limits?: Partial<Limits> | undefined;
}

/** Answers every request, and never rejects. */
export type HttpServer = (request: HttpRequest) => Promise<HttpResponse>;

/** Serves a Dest on yarpc's wire and as `POST /<service>/<procedure>`. */
export function httpServer(dest: Dest, options: HttpServerOptions): HttpServer {
  const { timeout = defaultTimeout, heartbeat = 5000, compressors = [], grabHeaders = [], batches } = options;
  const limits = resolveLimits(options.limits, dest.limits);

  function admitHeaders(request: HttpRequest, headers: SortedHeaders): void {
    // Escaping and our own headers may add to what the dispatcher will count.
    if (headers.size > limits.maxHeaderBytes * 4)
      throw overLimit("the size of headers and baggage in bytes", "maxHeaderBytes", limits);
    // The plain header wins, so that a caller cannot pass off its own as the gateway's.
    for (const name of grabHeaders) {
      const value = request.headers.get(name);
      if (value !== null) headers.call.set(name, unescapeHeader(value));
    }
  }

  async function answerBatch(request: HttpRequest, { wire, call: headers }: SortedHeaders): Promise<HttpResponse> {
    if (!batches || request.method !== "POST")
      throw new DispatchError("unimplemented", "this server takes no batches; give it { batches: acceptBatches() }");
    const bytes = await new Context({ timeout }).race(Promise.resolve(request.read(wire, limits)));
    const ctx = new Context({ parent: request.context(), lateSignal: () => request.signal() });
    request.onEarlyHead?.(ctx);
    return batches.answer({ id: wire.get("rpc-batch") ?? "", bytes, headers, ctx, dest, limits });
  }

  return async (request) => {
    const { method } = request;
    let asker: Asker = { form: "yarpc" };
    let ctx: Context | undefined;
    let stopListening: (() => void) | undefined;
    try {
      const headers = sortHeaders(request.headers);
      const { wire } = headers;
      // These are posted to the base, whose own path may look like names.
      const isToBase = wire.has("rpc-service") || wire.has("rpc-procedure") || wire.has("rpc-batch");
      const names = isToBase ? undefined : request.names;
      if (names) asker = { form: "plain" };
      admitHeaders(request, headers);
      const isGet = names !== undefined && (method === "GET" || method === "HEAD");
      // Our own client names the encoding of a GET, and reads errors as it does after a POST.
      asker = isGet && queryValue(request, "encoding") ? { form: "both" } : askerOf(headers, names !== undefined);
      if (method !== "POST" && !isGet)
        throw new DispatchError("not-found", `request method was ${quote(method)} but only POST is allowed`);
      if (wire.has("rpc-batch")) return await answerBatch(request, headers);

      const call = isGet
        ? getCall(request, dest, headers, names)
        : names
          ? plainCall(headers, ...names, queryValue(request, "address"))
          : yarpcCall(headers);
      const head = readCallHead(dest, call, headers, names && timeout);
      let bytes: Uint8Array | undefined;
      // A read fails by itself when the caller leaves, so only the handler needs the signal.
      ctx = request.context({
        timeout: head.timeout,
        lateSignal: () => bytes && request.signal(head.kind !== "stream"),
      });
      if (headers.baggage) for (const [name, value] of headers.baggage) ctx.baggage.set(name, value);
      const read = isGet ? toUtf8(queryValue(request, "input") ?? "") : request.read(wire, limits);
      // While this listens, the read and the handler share one timer.
      if (isThenable(read)) stopListening = ctx.onCancel(() => {});
      bytes = isThenable(read) ? await ctx.race(read) : read;
      const packing = wire.get("content-encoding");
      if (packing && packing !== "identity") bytes = await decompressBody(bytes, packing, compressors, limits);
      const message = Object.assign(call, { body: toBody(bytes, call, headers) });
      if (limits !== dest.limits) checkMessageSize(ctx, message, limits);

      const reply = await invoke(dest, head.kind, ctx, message);
      if (reply.items) {
        request.onEarlyHead?.(ctx);
        return await streamAnswer(ctx, reply, reply.items, asker, heartbeat);
      }
      ctx.close();
      const body = reply.body.files ? new Sink(await wireBytes(reply.body)) : reply.body;
      const response = { status: 200, headers: baseHeaders(asker, reply.headers), body: body.data };
      response.headers["content-type"] = body.contentType;
      if (isGet) return cacheable(request, response, reply);
      const compressor = compressors.find(({ name }) => name === wire.get("rpc-accept-compression"));
      const packed = compressor && (await compressBody(body, compressor));
      if (!packed) return response;
      // It is not marked with Content-Encoding, which runtimes undo with no limit, or apply a second time.
      response.headers["rpc-compression"] = compressor.name;
      return { ...response, body: packed };
    } catch (error) {
      ctx?.close();
      await request.discard();
      return errorAnswer(toDispatchError(error), asker);
    } finally {
      stopListening?.();
    }
  };
}
