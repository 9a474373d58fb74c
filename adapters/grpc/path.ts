import { decodeLoosely, percentEncode } from "../../src/http/index.ts";

/** yarpc's gRPC service for a procedure whose name has no `::`. */
const defaultService = "__default__";

/** As Go's `url.QueryEscape`. */
function escapeName(name: string): string {
  return percentEncode(name)
    .replace(/[!'()*]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`)
    .replaceAll("%20", "+");
}

function unescapeName(name: string): string {
  return decodeLoosely(name.replaceAll("+", " "));
}

/** `A::B` is the method `/A/B`, and any other name is `/__default__/name`. Both are query-escaped. */
export function pathOf(procedure: string): string {
  const split = procedure.indexOf("::");
  if (split < 0) return `/${defaultService}/${escapeName(procedure)}`;
  return `/${escapeName(procedure.slice(0, split))}/${escapeName(procedure.slice(split + 2))}`;
}

export function procedureOf(path: string): string {
  const split = path.lastIndexOf("/");
  const service = unescapeName(path.slice(1, Math.max(split, 1)));
  const method = unescapeName(path.slice(split + 1));
  return service === defaultService ? method : `${service}::${method}`;
}
