// Takes one request to a route or a service, and makes its response.
import {
  type CallDetails,
  Context,
  checkBodySize,
  checkHeaderSize,
  checkMessageSize,
  createMessage,
  type Dest,
  type DispatchError,
  HeaderMap,
  invoke,
  type Limits,
  Sink,
  toDispatchError,
  wireBytes,
} from "../../src/core/index.ts";
import {
  type Answer,
  type Asker,
  askerOf,
  baseHeaders,
  decodeLoosely,
  errorAnswer,
  plainCall,
  plainError,
  readCallHead,
  type SortedHeaders,
  sortHeaders,
  toBody,
  writeCallHeaders,
  yarpcCall,
} from "../../src/http/index.ts";
import { runHandler } from "../../src/serving/index.ts";
import { noStreams } from "./calls.ts";
import { writeFrame } from "./frame.ts";
import { toBytes } from "./message.ts";
import type { EtpRequest } from "./request.ts";
import { EtpResponse, statusLine } from "./response.ts";
import type { EtpHandler, EtpRouter } from "./router.ts";
import { EtpResponseWriter } from "./writer.ts";

/** What an inbound serves. */
export interface Site {
  dest: Dest | undefined;
  router: EtpRouter | undefined;
  limits: Limits;
  timeout: number;
}

/** One request on its way through. */
interface Visit extends Site {
  request: EtpRequest;
  headers: SortedHeaders;
  asker: Asker;
}

/** The blank line goes out even with no body, since Go drops the headers of a response that lacks it. */
function rpcFrame({ status, headers, body }: Answer): Uint8Array {
  return writeFrame({ line: statusLine(status), headers: new HeaderMap(headers), body: toBytes(body) });
}

export async function errorFrame(thrown: unknown, asker: Asker = { form: "plain" }): Promise<Uint8Array> {
  const error = toDispatchError(thrown);
  try {
    const answer = await errorAnswer(error, asker);
    // ETP's callers look for the field `error`.
    if (asker.form === "plain") answer.body = JSON.stringify({ error: error.message, ...plainError(error) });
    return rpcFrame(answer);
  } catch (unsendable) {
    // A file in the error's data may be unreadable.
    return errorFrame(toDispatchError(unsendable, "internal", "cannot send the error"), { form: asker.form });
  }
}

/** The context and the kind of a call. With no Dest to ask, as for a route, only the headers say which kind. */
function begin(parent: Context, { headers, timeout }: Visit, call: CallDetails, dest: Pick<Dest, "describe"> = {}) {
  const head = readCallHead(dest, call, headers, timeout);
  if (head.kind === "stream") throw noStreams();
  const ctx = new Context({ parent, timeout: head.timeout });
  for (const [name, value] of headers.baggage ?? []) ctx.baggage.set(name, value);
  return { ctx, kind: head.kind };
}

async function runRoute(parent: Context, visit: Visit, handler: EtpHandler): Promise<Uint8Array> {
  const { request, headers, limits } = visit;
  checkHeaderSize(limits, request.headers, undefined, request.target);
  const message = createMessage({
    caller: headers.wire.get("rpc-caller") || "anonymous",
    service: "etp",
    procedure: `${request.method} ${request.path}`,
    transport: "etp",
    headers: headers.call,
  });
  const { ctx, kind } = begin(parent, visit, message);
  const writer = new EtpResponseWriter(limits);
  const reply = await runHandler(ctx, message, kind, async (scope) => {
    await handler(writer, request, scope);
    return { body: new Sink() };
  });
  if (kind === "oneway") return new EtpResponse(200).bytes();
  const added: Record<string, string> = {};
  writeCallHeaders(reply.headers, added);
  writer.headers.merge(added);
  return writer.bytes();
}

function knowsService(dest: Dest, service: string, procedure: string): boolean {
  try {
    dest.describe?.(createMessage({ service, procedure, encoding: "json", transport: "etp" }));
    return true;
  } catch (error) {
    return (error as DispatchError).reason !== "dest-not-found";
  }
}

/** The call that a request makes of a service, if it makes one. */
function serviceCall({ request, headers, router }: Visit, dest: Dest): CallDetails | undefined {
  if (request.method !== "POST") return undefined;
  if (headers.wire.has("rpc-service") || headers.wire.has("rpc-procedure")) return yarpcCall(headers);
  const [service, procedure] = /^\/([^/?]+)\/([^/?]+)(?:\?|$)/.exec(request.target)?.slice(1).map(decodeLoosely) ?? [];
  // Beside a router, a path that names no service keeps its 404 or 405.
  if (!service || !procedure || (router && !knowsService(dest, service, procedure))) return undefined;
  // Go's requests have no content type unless given one.
  if (!headers.wire.has("content-type")) headers.wire.set("content-type", "application/json");
  return plainCall(headers, service, procedure, request.searchParams.get("address") ?? undefined);
}

async function runService(parent: Context, visit: Visit, dest: Dest, call: CallDetails): Promise<Uint8Array> {
  const { request, headers, limits, asker } = visit;
  const message = { ...call, transport: "etp", body: toBody(request.body, call, headers) };
  const { ctx, kind } = begin(parent, visit, message, dest);
  try {
    checkMessageSize(ctx, message, limits);
    // The requests behind this one may be waiting, so a Dest that ignores its deadline is not waited for.
    const reply = await ctx.race(invoke(dest, kind, ctx, message));
    const body = await ctx.race(wireBytes(checkBodySize(reply.body, limits)));
    const contentType = reply.body.files ? "application/octet-stream" : reply.body.contentType;
    return rpcFrame({
      status: 200,
      headers: { ...baseHeaders(asker, reply.headers), "content-type": contentType },
      body,
    });
  } finally {
    ctx.close();
  }
}

/** Always resolves with a response. A route comes before a service with the same path. */
export async function answer(ctx: Context, site: Site, request: EtpRequest): Promise<Uint8Array> {
  let asker: Asker | undefined;
  try {
    const headers = sortHeaders(request.headers);
    asker = askerOf(headers, !headers.wire.has("rpc-encoding"));
    const visit = { ...site, request, headers, asker };
    const route = site.router?.match(request) ?? 404;
    if (typeof route !== "number") return await runRoute(ctx, visit, route);
    const call = site.dest && serviceCall(visit, site.dest);
    return site.dest && call ? await runService(ctx, visit, site.dest, call) : new EtpResponse(route).bytes();
  } catch (error) {
    return errorFrame(error, asker);
  }
}
