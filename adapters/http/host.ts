// What the runtimes lend to a fetch handler, and ask of it, with or without Hono.
import { Context, type ContextOptions } from "../../src/core/index.ts";
import { LingeringWork } from "./wait-until.ts";

export interface Execution {
  waitUntil(work: Promise<unknown>): void;
}

class RequestContext extends Context {
  lingering: LingeringWork | undefined;

  override close(): void {
    super.close();
    this.lingering?.watch();
  }
}

/** The root context of a request whose platform keeps work alive only when asked. */
export function keptAliveContext(execution: Execution, isSocket: boolean, options?: ContextOptions): Context {
  // A Durable Object gives its state, and there work has no time limit.
  const isLimited = globalThis.navigator?.userAgent === "Cloudflare-Workers" && !("storage" in execution);
  const request: RequestContext = new RequestContext({
    ...options,
    waitUntil(work, ctx = request) {
      execution.waitUntil(work);
      lingering?.add(work, ctx);
    },
  });
  // The server closes the context of a lone call as it answers, and most such calls leave no work to time.
  const lingering = isLimited ? new LingeringWork(request, isSocket, options?.lateSignal !== undefined) : undefined;
  request.lingering = lingering;
  return request;
}

export interface BunServer {
  timeout?(request: Request, seconds: number): void;
}

/** The most that Bun accepts. */
const longestIdleSeconds = 255;

/** Bun ends a request that is silent for 10 s. Calls have deadlines of their own. */
export function liftIdleTimeout(bun: BunServer | undefined, request: Request): void {
  bun?.timeout?.(request, 0);
}

/** The setting outlasts the request, and would keep an unused connection for ever. */
export function restoreIdleTimeout(bun: BunServer | undefined, request: Request, response: Response): void {
  if (bun && !response.headers.has("x-accel-buffering")) bun.timeout?.(request, longestIdleSeconds);
}
