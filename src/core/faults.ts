import type { DispatchError, ErrorCode } from "./errors.ts";

const serverFaults: readonly ErrorCode[] = ["unknown", "deadline-exceeded", "internal", "unavailable", "data-loss"];

/** As yarpc sorts them. Any other failure is the caller's fault. */
export function isServerFault(error: DispatchError): boolean {
  return serverFaults.includes(error.code);
}
