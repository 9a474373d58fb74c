import type { Dest } from "../../src/core/index.ts";
import type { CorsOptions, HttpServerOptions } from "../../src/http/index.ts";
import { checkDest, checkOptions } from "../../src/setup/index.ts";

/** How `toFetchHandler` and `toNodeHandler` serve. */
export interface HttpHandlerOptions extends HttpServerOptions {
  /** Without this, no other origin may call. */
  cors?: CorsOptions | undefined;
}

export function checkHandler(what: string, dest: Dest, options: HttpHandlerOptions): void {
  checkDest(what, dest);
  checkOptions(what, options, ["timeout", "heartbeat", "cors", "batches", "limits"], ["grabHeaders", "compressors"]);
}
