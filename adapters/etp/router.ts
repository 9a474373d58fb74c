import { Context, DispatchError, quote, toDispatchError } from "../../src/core/index.ts";
import { isToken } from "./frame.ts";
import type { EtpRequest } from "./request.ts";
import type { EtpResponseWriter } from "./writer.ts";

/**
 * Answers a request. The response is sent when it returns, or when its promise settles. A thrown DispatchError is sent
 * with its status, and anything else is a 500. It is Go's `HandlerFunc` or `ServeETP`.
 */
export type EtpHandler = (writer: EtpResponseWriter, request: EtpRequest, ctx: Context) => unknown;

/**
 * The pattern must match the whole decoded path. Its capture groups become `request.pathArgs`. A string may use Go's
 * `(?P<name>...)` and a leading `(?i)`.
 */
export type EtpRoute = readonly [method: string, pattern: string | RegExp, handler: EtpHandler];

interface Entry {
  method: string;
  pattern: RegExp;
  handler: EtpHandler;
}

/** Takes Go's spellings too. In Unicode mode, those that JavaScript lacks are errors and not literal text. */
function fromText(pattern: string): RegExp {
  const source = pattern
    .replace(/^\(\?i\)/, "")
    .replace(/\\[ -/:-@[-`{-~]|\(\?P</g, (found) =>
      found === "(?P<" ? "(?<" : `\\x${found.charCodeAt(1).toString(16)}`,
    );
  return new RegExp(source, pattern.startsWith("(?i)") ? "iu" : "u");
}

function compile(pattern: string | RegExp): RegExp {
  try {
    const { source, flags } = typeof pattern === "string" ? fromText(pattern) : pattern;
    // These flags would keep state between requests, or let one line of a path pass for all of it.
    return new RegExp(`^(?:${source})$`, flags.replace(/[gym]/g, ""));
  } catch (error) {
    throw toDispatchError(error, "invalid-argument", `the route pattern ${quote(String(pattern))} is not valid`);
  }
}

/** Gives a request to the first route, in order of registration, whose method and pattern both fit. */
export class EtpRouter {
  readonly #entries: Entry[] = [];

  constructor(routes: Iterable<EtpRoute> = []) {
    for (const route of routes) this.add(...route);
  }

  /** Go's `AddRoute`, as the constructor is `AddRoutes`. An invalid pattern throws, where Go drops it. */
  add(method: string, pattern: string | RegExp, handler: EtpHandler): this {
    if (!isToken(method) || typeof handler !== "function")
      throw new DispatchError(
        "invalid-argument",
        `the route ${quote(`${method} ${pattern}`)} needs a method and a handler`,
      );
    this.#entries.push({ method, pattern: compile(pattern), handler });
    return this;
  }

  /** @internal Sets the request's `pathArgs` if a route fits. Otherwise it gives the status to answer with. */
  match(request: EtpRequest): EtpHandler | 404 | 405 {
    for (const { method, pattern, handler } of this.#entries) {
      const found = method === request.method && pattern.exec(request.path);
      if (!found) continue;
      request.pathArgs = found.slice(1).map((group) => group ?? "");
      return handler;
    }
    return this.#entries.some(({ pattern }) => pattern.test(request.path)) ? 405 : 404;
  }

  /**
   * Runs the route that fits. With none, it sets the status 404 or 405 and resolves with `false`. Those are Go's
   * `ErrNoHandler` and `ErrNoMethod`, but Go may give 405 at the first path that matches, though a later route fits.
   */
  async dispatch(writer: EtpResponseWriter, request: EtpRequest, parent?: Context): Promise<boolean> {
    const handler = this.match(request);
    if (typeof handler === "number") {
      writer.writeHeader(handler);
      return false;
    }
    const ctx = new Context({ parent });
    try {
      await handler(writer, request, ctx);
      return true;
    } finally {
      ctx.close();
    }
  }
}
