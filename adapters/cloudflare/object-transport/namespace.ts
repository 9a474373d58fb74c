import { DispatchError } from "../../../src/index.ts";
import { toDispatchError } from "../../../src/transport.ts";
import type { DurableNamespace } from "../host.ts";
import { objectName } from "./object-name.ts";

/** A stub ignores the host, but a request needs one. */
export const objectUrl = "https://durable-object.invalid/";

export function isNamespace(value: unknown): value is DurableNamespace {
  return typeof (value as DurableNamespace | undefined)?.getByName === "function";
}

interface Stub {
  readonly id: unknown;
  fetch(url: string, init: RequestInit): Promise<Response>;
}

/** Repeating a call to an overloaded object makes it worse, so that must not look like a lost connection. */
function nameOverload(cause: unknown): never {
  if (!Object(cause).overloaded) throw cause;
  throw new DispatchError("resource-exhausted", `the Durable Object is overloaded: ${toDispatchError(cause).message}`, {
    reason: "overloaded",
    cause,
  });
}

/** Sends a request to the object of this name. */
export function fetchObject(
  namespace: DurableNamespace,
  name: string,
  url: string,
  init: RequestInit,
): Promise<Response> {
  return (namespace.getByName(name) as Stub).fetch(url, init).catch(nameOverload);
}

/** Finds the object for an address. `env` is asked only if the binding was given by name. */
export type FindObject = (address: string | undefined, env: () => unknown) => Promise<Stub>;

/** Each use gets a new stub: a stub belongs to one request, and stays broken after an error. */
export function objectFinder(binding: string | DurableNamespace): FindObject {
  if (typeof binding === "string" ? binding === "" : !isNamespace(binding))
    throw new DispatchError("invalid-argument", "expected a Durable Object namespace, or the name of its binding");
  return async (address, env) => {
    const name = await objectName(address);
    const namespace: unknown = typeof binding === "string" ? Object(env())[binding] : binding;
    if (isNamespace(namespace)) {
      const stub = namespace.getByName(name) as Stub;
      return {
        get id() {
          return stub.id;
        },
        fetch: (url, init) => stub.fetch(url, init).catch(nameOverload),
      };
    }
    throw new DispatchError(
      "failed-precondition",
      `${JSON.stringify(binding)} is not a Durable Object binding of this Worker; list it under durable_objects.bindings`,
    );
  };
}
