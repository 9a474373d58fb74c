import type { DispatchError } from "../../src/core/index.ts";

/**
 * A `DispatchError` by its brand, which is all that `instanceof` asks. So only a page that names the class carries it.
 */
export function failure(code: string | undefined, message: string | undefined, members?: object): DispatchError {
  return Object.assign(Error(message ?? code), {
    name: "DispatchError",
    [Symbol.for("isodispatch.error")]: true,
    code,
    ...members,
  }) as never;
}

export function isFailure(thrown: unknown): thrown is DispatchError {
  return (thrown as Error | undefined)?.name === "DispatchError";
}

/** The code of an answer that names none, as from a proxy. A browser gives a redirect the status 0. */
export function codeOfStatus(status: number): string {
  return (
    {
      401: "unauthenticated",
      403: "permission-denied",
      404: "not-found",
      413: "resource-exhausted",
      429: "resource-exhausted",
      503: "unavailable",
      504: "deadline-exceeded",
    }[status] ?? (/^[25]/.test(`${status}`) ? "unknown" : "invalid-argument")
  );
}

/** Refuses what the small client lacks. */
export function lacks(what: string): never {
  throw Error(`${what} needs client from "isodispatch"`);
}
