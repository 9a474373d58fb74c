// What the HTTP server takes and gives. A platform's adapter translates to these, and does nothing else.
import type { Abortable, Context, ContextOptions, DispatchError, Eventually, Limits } from "../core/index.ts";
import { decodeLoosely } from "./header-text.ts";
import type { WireHeaders } from "./wire.ts";
import { type Asker, errorAnswer } from "./write-response.ts";

export interface HttpRequest {
  readonly method: string;
  /** Only its query is read. */
  readonly url: string;
  readonly headers: WireHeaders & { get(name: string): string | null };
  /** The service and the procedure, if the path may end in them. */
  readonly names: readonly [service: string, procedure: string] | undefined;
  /** Aborts when the caller leaves. It is asked for only if a handler waits, since some platforms make it on demand. */
  signal(isLoneCall?: boolean): Abortable;
  /** The whole body, or a rejection as soon as it is known to be over the limit. It corrects headers that a parser has outdated. */
  read(headers: Map<string, string>, limits: Limits): Eventually<Uint8Array>;
  /** Throws away what was not read, so that the connection can be used again. */
  discard(): Promise<void>;
  /** The root context of its calls, with whatever the platform lends them. */
  context(options?: ContextOptions): Context;
  /** Told when the response's head is to leave while handlers under `ctx` still run. */
  onEarlyHead?(ctx: Context): void;
  /** The `cache-control` that the application around the server has chosen. */
  cacheControl?(): string | null;
}

/** The last two parts of a URL's path. So a server needs no word of its base, where a call's headers name it instead. */
export function namesIn(url: string): HttpRequest["names"] {
  const parts = url.replace(/^\w+:\/\/[^/]*|\/?([?#].*)?$/g, "").split("/");
  const [service, procedure] = parts.slice(-2);
  return service && procedure ? [decodeLoosely(service), decodeLoosely(procedure)] : undefined;
}

export function queryValue({ url }: HttpRequest, name: string): string | undefined {
  return new URLSearchParams(url.split(/\?(.*)/)[1]).get(name) ?? undefined;
}

export interface HttpResponse {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly body: string | Uint8Array | ReadableStream<Uint8Array> | null;
}

/** The headers of a response that has not left yet. */
export type HeaderWriter = Pick<Headers, "get" | "set" | "append"> & { keys(): Iterable<string> };

/** A refusal of something that is not a call, such as an upgrade. */
export async function errorResponse(error: DispatchError, asker: Asker): Promise<Response> {
  return toResponse(await errorAnswer(error, asker));
}

export function toResponse({ status, headers, body }: HttpResponse): Response {
  return new Response(body as BodyInit, { status, headers });
}
