import type { Dest } from "../core/index.ts";
import { checkDest } from "../setup/index.ts";
import { client } from "./client.ts";
import type { Client, ClientOptions } from "./client-types.ts";
import { facade } from "./facade.ts";

type NameOf<S> = S extends { nameType?: infer Names } ? (string extends keyof Names ? never : keyof Names) : never;

/** A client for each service and entity of a list, under its name. */
export type Clients<Services extends readonly unknown[]> = {
  readonly [S in Services[number] as Exclude<NameOf<S>, "">]: Client<S>;
};

/**
 * One typed client for a whole application: `clients<typeof services>(dest).account.me()`. Write the list `as const`
 * if it also holds a `mount`, or a protobuf or Thrift service. Those have clients of their own.
 */
export function clients<Services extends readonly unknown[]>(dest: Dest, options?: ClientOptions): Clients<Services> {
  checkDest("clients", dest);
  return facade("Clients", (name) => client(name, dest, options)) as Clients<Services>;
}
