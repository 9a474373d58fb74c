import { DispatchError, quote } from "../core/index.ts";

/** Refuses a list that could never match: a browser sends an origin with no path and no trailing slash. */
export function checkOrigins(origins: readonly string[] | undefined, option: string): readonly string[] {
  if (!Array.isArray(origins))
    throw new DispatchError("invalid-argument", `${option} must list origins, such as ["https://app.example.com"]`);
  for (const origin of origins) {
    if (origin !== "*" && !/^[a-z][a-z\d+.-]*:\/\/[^/?#*\sA-Z]+$/.test(origin)) {
      throw new DispatchError(
        "invalid-argument",
        `${option} has ${quote(String(origin))}, which is not an origin such as "https://app.example.com"`,
      );
    }
  }
  return origins;
}
