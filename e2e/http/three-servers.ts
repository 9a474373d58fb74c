// toHono, toFetchHandler and toNodeHandler, each on a real port under the same base path.
import { Hono } from "hono";
import type { Dest } from "isodispatch";
import { toHono } from "isodispatch/hono";
import { acceptBatches, type HttpHandlerOptions, toFetchHandler } from "isodispatch/http";
import { toNodeHandler } from "isodispatch/node";
import { listen } from "./listen.ts";

/** With two parts, it looks like a service and a procedure. */
const base = "/api/rpc";

const apps = {
  toHono: (dest: Dest, options: HttpHandlerOptions) => new Hono().route(base, toHono(dest, options)),
  toFetchHandler: (dest: Dest, options: HttpHandlerOptions) => ({ fetch: toFetchHandler(dest, options) }) as Hono,
  toNodeHandler,
};

export const serverNames = Object.keys(apps);

/** Serves until the test ends, and gives the URL. */
export async function serveBy(name: string, dest: Dest, options: HttpHandlerOptions = {}): Promise<string> {
  return (await listen(apps[name](dest, { batches: acceptBatches(), ...options }))) + base;
}

/** An outbound's options, and the headers of its last response. */
export function recording(url: string, headers: Record<string, string> = {}) {
  const last = { headers: new Headers(), status: 0 };
  const keeping = async (target: string, init: RequestInit) => {
    const response = await fetch(target, {
      ...init,
      headers: { ...Object.fromEntries(new Headers(init.headers)), ...headers },
    });
    Object.assign(last, { headers: response.headers, status: response.status });
    return response;
  };
  return { last, options: { url, fetch: keeping } };
}
