import { applicationErrorHeader } from "./dest.ts";
import { DispatchError, toErrorCode } from "./errors.ts";
import type { Reply } from "./message.ts";

/** Beside `applicationErrorHeader`: the exception's `rpc.code` annotation, if it has one. */
export const applicationCodeHeader = "isodispatch-application-code";

/** The failure that a reply holds as a Thrift exception. As in yarpc, one with no code is the caller's fault. */
export function exceptionIn(reply: Reply | undefined): DispatchError | undefined {
  const reason = reply?.headers?.get(applicationErrorHeader);
  if (!reason) return undefined;
  const code = toErrorCode(reply?.headers?.get(applicationCodeHeader)) ?? "failed-precondition";
  return new DispatchError(code, `the handler raised ${reason}`, { reason });
}
