// Early releases of Hono 4 throw on a malformed percent-escape in the URL.
import type { Context as HonoContext } from "hono";
import { decodeLoosely } from "../../src/http/index.ts";

/** The last two segments of the path. */
export function pathNames({ req }: HonoContext): [first: string, second: string] {
  const [first = "", second = ""] = req.path.replace(/\/$/, "").split("/").slice(-2).map(decodeLoosely);
  return [first, second];
}
