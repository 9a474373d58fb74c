import { DispatchError, quote } from "../../src/core/index.ts";
import { addressable, type CallOptions, facade } from "../../src/service/index.ts";
import { inputKey } from "./input-key.ts";
import type { Queries } from "./types.ts";

function procedureQueries(service: string, entityAddress: string | undefined, name: string, client: object): object {
  const key = (options?: CallOptions) => [service, entityAddress ?? options?.address ?? null, name];
  // TanStack's `skipToken` is a symbol, and no input is one.
  const isSkipped = (input: unknown): boolean => typeof input === "symbol";
  const queryKey = (input: unknown, options?: CallOptions) => [
    ...key(options),
    isSkipped(input) ? "skipped" : inputKey(input),
  ];
  const call = async (input: unknown, options?: CallOptions): Promise<unknown> => {
    const method: unknown = Reflect.get(client, name);
    if (typeof method === "function") return method(input, options);
    throw new DispatchError("invalid-argument", `the client of ${quote(service)} has no procedure ${quote(name)}`);
  };
  return {
    key,
    queryKey,
    queryOptions: (input: unknown, options?: CallOptions) => ({
      queryKey: queryKey(input, options),
      queryFn: isSkipped(input)
        ? input
        : async ({ signal }: { signal: AbortSignal }) => (await call(input, { ...options, signal })) ?? null,
    }),
    mutationOptions: (options?: CallOptions) => ({
      mutationKey: key(options),
      mutationFn: (input: unknown) => call(input, options),
    }),
  };
}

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

/** TanStack Query options and keys for a client. `service` starts each key, so clients that share a cache need their own. */
export function queries<C extends object>(service: string, client: C): Queries<C> {
  if (typeof service !== "string" || !service || Object(client) !== client)
    throw new DispatchError("invalid-argument", 'queries needs a name and a client, as in queries("shop", api)');
  return scope(service, client) as Queries<C>;
}
