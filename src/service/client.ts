import type { Dest } from "../core/index.ts";
import { superjsonEncoding } from "../encodings/index.ts";
import type { Client, ClientOptions } from "./client-types.ts";
import { createClient } from "./create-client.ts";

/**
 * A typed client for the service behind any Dest. It speaks superjson, so Date, Map, Set and BigInt arrive as they
 * left, from any realm. Two bundled copies of the package accept each other's objects.
 *
 * - An Error, array, Date or Map keeps its own fields, and a plain Uint8Array does not. A getter arrives as its value,
 *   and a `DispatchError` as one. Symbol keys, and BigInts past about 10,000 digits, are refused.
 * - Shared parts stay shared, but thousands of references beside a large Map or Set arrive as equal copies.
 * - `registerCustom` suits any class. `registerClass` sends the enumerable fields, or `allowProps`, and skips the
 *   constructor; it refuses private fields, and subclasses of built-ins other than Error. Neither applies to plain data
 *   or to what travels anyway, such as a Date or a Buffer.
 * - A call of `toString`, `toLocaleString`, `valueOf`, `hasOwnProperty` or `hasAttribute` leaves only once awaited.
 *   Tools' own marks, such as `$$typeof`, `asymmetricMatch`, `isMobxAction` and `__v_raw`, name no procedure.
 */
export function client<S>(service: string, dest: Dest, options?: ClientOptions): Client<S> {
  return createClient(service, dest, superjsonEncoding, options) as Client<S>;
}
