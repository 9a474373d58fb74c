import type { Channel } from "../../src/channel/index.ts";
import {
  Context,
  checkBodySize,
  checkHeaderSize,
  checkMessageSize,
  createDest,
  DispatchError,
  defaultTimeout,
  type Limits,
  type Outbound,
  resolveLimits,
  Sink,
} from "../../src/core/index.ts";
import { formatBaggage } from "../../src/http/index.ts";
import type { CallOptions } from "../../src/service/index.ts";
import { noStreams, toReply, toRequest } from "./calls.ts";
import { Exchanges } from "./exchanges.ts";
import { EtpRequest } from "./request.ts";
import { type EtpResponse, parseResponse } from "./response.ts";

/** How {@link etpOutbound} calls. */
export interface EtpOutboundOptions {
  limits?: Partial<Limits> | undefined;
}

/** A Dest that also sends plain ETP requests. */
export interface EtpOutbound extends Outbound {
  /** Resolves with the response, whatever its status. */
  request(request: EtpRequest, options?: Pick<CallOptions, "ctx" | "timeout" | "signal">): Promise<EtpResponse>;
  /** Closes the channel, and fails the calls that wait on it. */
  stop(): void;
}

function read(frame: Uint8Array, limits: Limits): EtpResponse {
  try {
    const response = parseResponse(frame, limits);
    response.headers.delete("etp-reply-to");
    return response;
  } catch (cause) {
    const { code, message } = cause as DispatchError;
    // A bad response is no fault of the caller's argument.
    throw code === "invalid-argument" ? new DispatchError("internal", message, { cause }) : cause;
  }
}

/** A copy of the request that carries the context's deadline and baggage. */
function underContext(ctx: Context, { method, target, headers, body }: EtpRequest): EtpRequest {
  const request = new EtpRequest(method, target, { headers, body: body.length ? body : undefined });
  request.headers.set("context-ttl-ms", String(ctx.timeLeft));
  if (ctx.baggageIfAny) request.headers.set("baggage", formatBaggage(ctx.baggageIfAny));
  return request;
}

/**
 * Calls the services and routes at the other end of a channel. It carries unary and oneway calls. A malformed or
 * oversized message fails only its own call.
 *
 * To call a route, use `jsonClient` or `rawClient` with a procedure named like `GET /zen`. A status other than 2xx
 * becomes the matching code, and an empty body is JSON's `null`.
 *
 * With a peer that is not ours, `send` resolves with the response, and a cancellation is not sent: the call fails at
 * once, but counts against `maxCallsInFlight` until its response comes.
 */
export function etpOutbound(channel: Channel, options: EtpOutboundOptions = {}): EtpOutbound {
  const limits = resolveLimits(options.limits);
  const exchanges = new Exchanges(channel, limits);
  const send = async (ctx: Context, request: EtpRequest): Promise<EtpResponse> => {
    checkBodySize(new Sink(request.body), limits);
    return read(await exchanges.exchange(ctx, request.bytes()), limits);
  };

  const dest = createDest(async (ctx, message, kind) => {
    if (kind === "stream") throw noStreams();
    checkMessageSize(ctx, message, limits);
    const reply = toReply(await send(ctx, await toRequest(ctx, message, kind)), message);
    checkHeaderSize(limits, reply.headers);
    return kind === "oneway" ? { ...reply, body: new Sink() } : reply;
  });

  return {
    ...dest,
    transport: "etp",
    limits,
    async request(request, { ctx: parent, timeout, signal } = {}) {
      const fallback = parent?.deadline === undefined ? defaultTimeout : undefined;
      const ctx = new Context({ parent, signal, timeout: timeout ?? fallback });
      try {
        checkHeaderSize(limits, request.headers, ctx.baggageIfAny, request.target);
        const response = await send(ctx, underContext(ctx, request));
        checkHeaderSize(limits, response.headers);
        return response;
      } finally {
        ctx.close();
      }
    },
    stop: () => exchanges.close(),
  };
}
