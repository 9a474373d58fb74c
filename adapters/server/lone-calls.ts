// A Request and a Response cost Node more than the rest of a call, so the commonest requests go round Hono.
import type { IncomingMessage, ServerResponse } from "node:http";
import { Context, type ContextOptions, type Dest } from "../../src/core/index.ts";
import { cookieJarKey, type FetchEvent, fetchEventKey } from "../../src/http/index.ts";
import { madeContexts } from "../hono/hono-context.ts";
import { honoHeaders, notCopied } from "../hono/surroundings.ts";
import type { HttpHandlerOptions } from "../http/options.ts";
import { nodeServer } from "../node/node-server.ts";
import { NodeRequest } from "../node/request.ts";
import { NodeResponder } from "../node/response.ts";

/** Takes a request and says so, or leaves it untouched. */
export type Shortcut = (incoming: IncomingMessage, outgoing: ServerResponse) => boolean;

/** A path that Hono would read in the same way. */
const plainPath = /^\/\w[\w.-]*\/\w[\w.-]*(\?|$)/;

function isLoneCall({ method, headers, url = "" }: IncomingMessage): boolean {
  if (method !== "POST" || headers["rpc-kind"] === "stream" || headers["rpc-batch"] !== undefined) return false;
  return headers["rpc-procedure"] !== undefined || plainPath.test(url);
}

/** A handler may still ask for `honoContext` or `fetchRequest`, which are then made from this. */
class LoneCall extends NodeRequest implements FetchEvent {
  readonly env: { incoming: IncomingMessage; outgoing: ServerResponse };
  readonly #stopping: Context;
  #request: Request | undefined;

  constructor(incoming: IncomingMessage, outgoing: ServerResponse, stopping: Context) {
    super(incoming, incoming, new NodeResponder(outgoing));
    this.env = { incoming, outgoing };
    this.#stopping = stopping;
  }

  get request(): Request {
    if (this.#request) return this.#request;
    const headers = new Headers();
    this.headers.forEach((value, name) => void headers.set(name, value));
    const own = this.url.startsWith("/") ? `http://${headers.get("host")}${this.url}` : this.url;
    const gone = new AbortController();
    const watch = this.signal();
    if (watch.aborted) gone.abort(watch.reason);
    watch.addEventListener("abort", () => gone.abort(watch.reason));
    const url = URL.canParse(own) ? own : "http://localhost/";
    return (this.#request = new Request(url, { method: "POST", headers, signal: gone.signal }));
  }

  override context(options?: ContextOptions): Context {
    return new Context(options).set(fetchEventKey, this).set(cookieJarKey, this.jar);
  }

  override beforeAnswer(ours: Record<string, string>): void {
    // Without this, a client would send its next call down the same connection.
    if (this.#stopping.cancelled) ours.connection = "close";
    const c = this.#request && madeContexts.get(this);
    if (!c) return;
    const given = honoHeaders(c);
    for (const [name, value] of given) if (!notCopied.test(name)) this.responder.set(name, value);
    for (const cookie of new Set(given.getSetCookie())) this.responder.append("set-cookie", cookie);
  }
}

/** Serves unary and oneway calls from Node's own objects, until `stopping` is cancelled. */
export function loneCalls(dest: Dest, options: HttpHandlerOptions, stopping: Context): Shortcut {
  const serve = nodeServer(dest, options);
  return (incoming, outgoing) => {
    if (stopping.cancelled || !isLoneCall(incoming)) return false;
    void serve(new LoneCall(incoming, outgoing, stopping));
    return true;
  };
}
