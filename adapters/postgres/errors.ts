import { amendError, DispatchError, messageOf } from "../../src/core/index.ts";

/** The SQLSTATE of an error that the server sent, or else the empty string. */
export function stateOf(error: unknown): string {
  return error instanceof Error && "severity" in error && "code" in error ? String(error.code) : "";
}

/** Node's error for a host with several addresses has no message of its own. */
export function causeOf(error: unknown): string {
  return error instanceof AggregateError ? error.errors.map(messageOf).join(", ") : messageOf(error);
}

/** The error of a statement that is known to have changed nothing. */
export function notApplied(cause: unknown): DispatchError {
  if (cause instanceof DispatchError) return cause;
  const state = stateOf(cause);
  const says = (what: string): string => `${what}, so nothing was changed: ${causeOf(cause)}`;
  if (state === "53100")
    return new DispatchError("resource-exhausted", says("PostgreSQL's disk is full"), { reason: "store-full", cause });
  if (/^(53200|54)/.test(state))
    return new DispatchError("resource-exhausted", says("PostgreSQL met one of its limits"), { cause });
  // A sign-in, a database, a schema or a privilege that is wrong or missing.
  if (/^(28|3D|3F|42)/.test(state))
    return new DispatchError("failed-precondition", says("PostgreSQL is not set up for this store"), { cause });
  if (/^XX00[12]/.test(state)) return new DispatchError("data-loss", says("PostgreSQL's data is damaged"), { cause });
  return new DispatchError("unavailable", says("PostgreSQL is unavailable"), { cause });
}

/** The same, for a step that comes before the method. */
export function notStarted(cause: unknown): DispatchError {
  const error = notApplied(cause);
  return error.code === "unavailable" ? amendError(error, { reason: "not-delivered" }) : error;
}
