import { type ErrorCode, errorCodes } from "../core/index.ts";

/** By position in `errorCodes`. */
const statuses = [499, 500, 400, 504, 404, 409, 403, 429, 400, 409, 400, 501, 500, 503, 500, 401];

/** yarpc's HTTP status for a code. */
export function statusOf(code: ErrorCode): number {
  return statuses[errorCodes.indexOf(code)] ?? 500;
}

/** The code for a status that came with none, as from a proxy. */
export function codeOfStatus(status: number): ErrorCode {
  if (status === 409) return "aborted";
  if (status === 413 || status === 431) return "resource-exhausted";
  return errorCodes[statuses.indexOf(status)] ?? (status >= 300 && status < 500 ? "invalid-argument" : "unknown");
}
