import type { DescMethod } from "@bufbuild/protobuf";
import { Hono, type Context as HonoContext } from "hono";
import {
  type CallDetails,
  Context,
  checkHeaderSize,
  checkMessageSize,
  defaultTimeout,
  invoke,
  resolveLimits,
  toDispatchError,
  watchItems,
} from "../../src/core/index.ts";
import { type CookieJar, discardUnread, fieldHeaders, parseBaggage, unescapeHeader } from "../../src/http/index.ts";
import type { Dispatcher } from "../../src/index.ts";
import { cors } from "../hono/cors.ts";
import { requestContext } from "../hono/host.ts";
import { reportLateHeaders, rereadRequest, throughHono } from "../hono/surroundings.ts";
import type { ToHonoOptions } from "../hono/to-hono.ts";
import { pathNames } from "../hono/url-parts.ts";
import { asMethod, isOneway, procedureName } from "../protobuf/method.ts";
import { writeMessage } from "../protobuf/sink.ts";
import { compressionHeaders } from "./envelopes.ts";
import { readMetadata } from "./metadata.ts";
import { type Dialect, dialectOf, readInput, timeoutOf } from "./read-request.ts";
import { type Asker, errorResponse, replyResponse, streamResponse } from "./write-response.ts";

/** How {@link toConnect} serves. */
export interface ToConnectOptions extends Pick<ToHonoOptions, "cors" | "compressors" | "limits"> {
  /** Milliseconds for a unary call that gives no deadline. Default 30,000. */
  timeout?: number | undefined;
}

interface Target {
  readonly service: string;
  readonly method: DescMethod;
}

function callOf({ headers }: Request, { protocol, isBinary }: Dialect, { service, method }: Target): CallDetails {
  const read = (name: string): string | undefined => unescapeHeader(headers.get(name) ?? "") || undefined;
  return {
    ...Object.fromEntries(Object.entries(fieldHeaders).map(([field, name]) => [field, read(name)])),
    caller: read("rpc-caller") ?? "anonymous",
    service,
    procedure: procedureName(method),
    encoding: isBinary ? "proto" : "json",
    transport: protocol,
    headers: readMetadata(headers),
  };
}

/**
 * Serves a dispatcher's protobuf services over Connect and gRPC-Web, as `/<package.Service>/<Method>`. Other paths pass
 * through, so it can share a prefix with `toHono` if it is mounted first.
 *
 * `ctx.call.transport` is `connect` or `grpc-web`. `honoContext`, which gives the cookies, and `ctx.waitUntil` work,
 * and middleware runs before a message is decoded. Connect's GET reaches methods marked `NO_SIDE_EFFECTS`. Of two
 * services with one descriptor, the first answers unless the `rpc-service` header names the other. With `compressors`,
 * messages of 1 KiB or more are compressed for a caller that accepts it, except in Connect's unary replies.
 */
export function toConnect(dispatcher: Dispatcher, options: ToConnectOptions = {}): Hono {
  const { timeout = defaultTimeout, compressors = [] } = options;
  const limits = resolveLimits(options.limits, dispatcher.limits);
  const withCors = options.cors && cors(options.cors);
  const targets = new Map<string, Target[]>();

  /** A miss looks again, since services may be registered at any time. */
  function find(procedure: string, service: string | undefined): Target | undefined {
    const pick = () => targets.get(procedure)?.find((target) => !service || target.service === service);
    if (pick()) return pick();
    const found = dispatcher.routes().flatMap((route) => {
      const method = route.procedure === procedure && asMethod(route.descriptor);
      return method ? { service: route.service, method } : [];
    });
    if (found.length) targets.set(procedure, found);
    return pick();
  }

  async function answer(c: HonoContext, target: Target, jar: CookieJar): Promise<Response> {
    const request = c.req.raw;
    const { method } = target;
    const dialect = dialectOf(request, method);
    if (dialect instanceof Response) return dialect;
    const accepted = request.headers.get(compressionHeaders[dialect.protocol].accepted)?.split(",");
    const compressor = compressors.find(({ name }) => accepted?.some((offer) => offer.trim() === name));
    const asker: Asker = { ...dialect, compressor };
    const kind = method.methodKind !== "unary" ? "stream" : isOneway(method) ? "oneway" : "unary";
    let ctx: Context | undefined;
    try {
      const timeLeft = timeoutOf(request, dialect) ?? (kind === "stream" ? undefined : timeout);
      const parent = requestContext(c, { timeout: timeLeft }, jar);
      ctx = new Context({ parent, signal: request.signal });
      const call = callOf(request, dialect, target);
      parseBaggage(request.headers.get("baggage") ?? "", ctx.baggage);
      checkHeaderSize(limits, call.headers, ctx.baggage);
      const readable = request.bodyUsed ? await ctx.race(rereadRequest(c)) : request;
      const received = await ctx.race(readInput(readable, dialect, method, compressors, limits));
      const message = { ...call, ...received, descriptor: method };
      checkMessageSize(ctx, message, limits);
      const reply = await invoke(dispatcher, kind, ctx, message);
      if (reply.items) {
        // A handler may answer before it has read all its input.
        const onEnd = () => void received.input?.[Symbol.asyncIterator]().return?.();
        const items = watchItems(ctx, reply.items, { map: (item) => item, onEnd });
        reportLateHeaders(c, ctx);
        return await streamResponse(ctx, reply, items, asker);
      }
      ctx.close();
      const body =
        kind === "oneway" ? writeMessage(method.output, { ack: true }, { json: !dialect.isBinary }) : reply.body;
      return await replyResponse({ ...reply, body }, asker);
    } catch (thrown) {
      const error = toDispatchError(thrown);
      if (kind === "stream") ctx?.cancel(error);
      ctx?.close();
      await discardUnread(request);
      return errorResponse(error, asker);
    }
  }

  return new Hono().all("/:type/:method", async (c, next) => {
    const target = find(pathNames(c).join("::"), c.req.header("rpc-service"));
    if (!target) return next();
    const respond = () => throughHono(c, (jar) => answer(c, target, jar));
    if (!withCors) return respond();
    await withCors(c, async () => {
      const response = await respond();
      if (!c.finalized) c.res = response;
    });
    return c.res;
  });
}
