import type { Context as HonoContext } from "hono";
import type { Context, ContextOptions, Limits } from "../../src/core/index.ts";
import { discardUnread, type HttpRequest, readBody } from "../../src/http/index.ts";
import { requestContext } from "./host.ts";
import { honoHeaders, reportLateHeaders, rereadRequest } from "./surroundings.ts";

/** Hono's request, as the HTTP server takes it. */
export class HonoRequest implements HttpRequest {
  readonly method: string;
  readonly headers: Headers;
  readonly names: HttpRequest["names"];
  readonly #c: HonoContext;

  constructor(c: HonoContext, names: HttpRequest["names"]) {
    this.method = c.req.raw.method;
    this.headers = c.req.raw.headers;
    this.names = names;
    this.#c = c;
  }

  get signal(): AbortSignal {
    return this.#c.req.raw.signal;
  }

  query(name: string): string | undefined {
    try {
      return this.#c.req.query(name);
    } catch {
      // Early releases of Hono 4 throw on a malformed percent-escape.
      return new URL(this.#c.req.url).searchParams.get(name) ?? undefined;
    }
  }

  read(headers: ReadonlyMap<string, string>, limits: Limits): Promise<Uint8Array> {
    const { raw } = this.#c.req;
    const read = (request: Request) => readBody(request, headers, limits);
    return raw.bodyUsed ? rereadRequest(this.#c).then(read) : read(raw);
  }

  discard(): Promise<void> {
    return discardUnread(this.#c.req.raw);
  }

  context(options?: ContextOptions): Context {
    return requestContext(this.#c, options);
  }

  onEarlyHead(ctx: Context): void {
    reportLateHeaders(this.#c, ctx);
  }

  cacheControl(): string | null {
    return honoHeaders(this.#c).get("cache-control");
  }
}
