import { DispatchError, quote } from "../../src/core/index.ts";
import { addressable, facade } from "../../src/service/index.ts";
import { procedureQueries } from "./procedure-queries.ts";
import type { Queries } from "./types.ts";

function scope(service: string, client: object, address?: string): unknown {
  const label = `Queries ${service}`;
  const member = (name: string): unknown => {
    if (name === "$key") return address === undefined ? [service] : [service, address];
    return procedureQueries(service, address, name, client);
  };
  if (address !== undefined) return facade(label, member);
  return addressable(label, member, (next) => {
    if (typeof client === "function") return scope(service, client(next), next);
    throw new DispatchError("invalid-argument", `${quote(service)} is not an entity; give the address as an option`);
  });
}

/**
 * TanStack Query options and keys for a client. `service` starts each key, so clients that share a cache need their
 * own. A key's address is `null` if there is none. A procedure named `$key` cannot be reached.
 */
export function queries<C extends object>(service: string, client: C): Queries<C>;
/** The same for each client of an application, such as those of `clients` or in an object, under its name. */
export function queries<All extends object>(clients: All): { readonly [Name in keyof All]: Queries<All[Name]> };
export function queries(service: string | object, client?: object): unknown {
  // A lone client is a function, and one at an address says what it is.
  if (
    typeof service === "object" &&
    service &&
    !client &&
    !/ Client /.test(` ${Reflect.get(service, Symbol.toStringTag)}`)
  )
    return facade("Queries", (name) => Reflect.get(service, name) && scope(name, Reflect.get(service, name)));
  if (typeof service !== "string" || !service || Object(client) !== client)
    throw new DispatchError("invalid-argument", 'queries needs a name and a client, as in queries("shop", api)');
  return scope(service, client as object);
}
