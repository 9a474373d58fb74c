import type { Dest } from "../core/index.ts";
import { superjsonEncoding } from "../encodings/index.ts";
import type { Client, ClientOptions } from "./client-types.ts";
import { createClient } from "./create-client.ts";

/** A typed client for the service behind any Dest. It speaks superjson, so Date, Map, Set and BigInt arrive as they left. */
export function client<S>(service: string, dest: Dest, options?: ClientOptions): Client<S> {
  return createClient(service, dest, superjsonEncoding, options) as Client<S>;
}
