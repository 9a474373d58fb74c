// Apart from client.ts, so that bundlers leave superjson out for those who use only these.
import type { Dest } from "../core/index.ts";
import { jsonEncoding, rawEncoding } from "../encodings/index.ts";
import type { Client, ClientOptions, JsonClient } from "./client-types.ts";
import { createClient } from "./create-client.ts";
import type { Service } from "./service.ts";

/**
 * Like `client`, in plain JSON: smaller, and able to call yarpc's JSON services. It knows no registered types, and
 * sends what `toJSON` gives. It refuses symbol keys, and fields on an array or a Date.
 */
export function jsonClient<S>(service: string, dest: Dest, options?: ClientOptions): JsonClient<S> {
  return createClient(service, dest, jsonEncoding, options) as JsonClient<S>;
}

/** A client that sends and receives bytes. */
export function rawClient<S = Service<Record<string, (input: Uint8Array) => Uint8Array>>>(
  service: string,
  dest: Dest,
  options?: ClientOptions,
): Client<S> {
  return createClient(service, dest, rawEncoding, options) as Client<S>;
}
