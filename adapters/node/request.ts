import type { IncomingMessage } from "node:http";
import {
  type Abortable,
  Context,
  type ContextKey,
  type ContextOptions,
  DispatchError,
  type Eventually,
  type Limits,
  packageKey,
} from "../../src/core/index.ts";
import { type CookieJar, cookieJarKey, type HttpRequest, namesIn } from "../../src/http/index.ts";
import { discardIncoming, readIncoming, tooLong } from "./body.ts";
import { CallerWatch } from "./caller-watch.ts";
import { type Parsed, rebuildBody } from "./parsed-body.ts";
import type { Responder } from "./response.ts";

const requestKey: ContextKey<unknown> = /* @__PURE__ */ packageKey("node request");

/** The request that `toNodeHandler` was given, with what middleware has put on it: `nodeRequest<Request>(ctx).user`. */
export function nodeRequest<Request = IncomingMessage>(ctx: Context): Request {
  const request = ctx.get(requestKey);
  if (request) return request as Request;
  throw new DispatchError("failed-precondition", "this call did not come through toNodeHandler");
}

function headersOf({ headers }: IncomingMessage): HttpRequest["headers"] {
  return {
    get(name) {
      const key = name.toLowerCase();
      return Object.hasOwn(headers, key) ? (headers[key]?.toString() ?? null) : null;
    },
    forEach(visit) {
      for (const name in headers) if (headers[name] !== undefined) visit(String(headers[name]), name);
    },
  };
}

/** Node's request, as the HTTP server takes it. */
export class NodeRequest implements HttpRequest {
  readonly method: string;
  readonly url: string;
  readonly headers: HttpRequest["headers"];
  readonly jar: CookieJar;
  readonly responder: Responder;
  readonly #incoming: IncomingMessage;
  readonly #given: Parsed;
  #signal: Abortable | undefined;

  /** `given` is `incoming`, or the framework's own request around it. */
  constructor(incoming: IncomingMessage, given: object, responder: Responder) {
    this.method = incoming.method ?? "GET";
    this.url = incoming.url ?? "/";
    this.headers = headersOf(incoming);
    this.jar = { headers: this.headers, state: "open" };
    this.#incoming = incoming;
    this.#given = given;
    this.responder = responder;
  }

  get names(): HttpRequest["names"] {
    return namesIn(this.url);
  }

  signal(): Abortable {
    return (this.#signal ??= new CallerWatch(this.responder.raw, this.jar));
  }

  read(wire: Map<string, string>, limits: Limits): Eventually<Uint8Array> {
    const incoming = this.#incoming;
    // Express 4 gives every request a `body`, so only the stream tells whether it was read.
    if (!incoming.readableDidRead && !incoming.readableEnded) return readIncoming(incoming, limits);
    const bytes = rebuildBody(incoming, this.#given, wire);
    if (bytes.length > limits.maxMessageBytes) throw tooLong(limits);
    return bytes;
  }

  async discard(): Promise<void> {
    const { raw } = this.responder;
    // Node would otherwise read on without a limit, or leave the next request behind this one's remains.
    if (!(await discardIncoming(this.#incoming))) raw.shouldKeepAlive = false;
  }

  context(options?: ContextOptions): Context {
    return new Context(options).set(requestKey, this.#given).set(cookieJarKey, this.jar);
  }

  cacheControl(): string | null {
    return this.responder.get("cache-control");
  }

  /** The last chance to set headers on the responder, beside ours. */
  beforeAnswer?(ours: Record<string, string>): void;
}
