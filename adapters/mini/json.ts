import { hasExtras, typeOf } from "./codec.ts";
import { createClient } from "./create-client.ts";
import { lacks } from "./errors.ts";
import type { MiniJsonClient, MiniOptions } from "./types.ts";

/** Refuses what `JSON.stringify` would drop, or turn into `{}` or `null`. `value` has been through its `toJSON`. */
function check(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const given = this[key];
  const type = typeOf(given);
  const isWhole = /^(Object|Array|Date|Number|String|Boolean|Null|Undefined)$/.test(type)
    ? Object(given) !== given || !hasExtras(given as object)
    : value !== given && !ArrayBuffer.isView(given);
  return isWhole && (!/^(Date|Number)$/.test(type) || Number.isFinite(+(given as number)))
    ? value
    : lacks(`the ${type} at "${key}"`);
}

/** A small client in plain JSON. Results are typed as JSON returns them. */
export function jsonClient<S>(service: string, options: MiniOptions): MiniJsonClient<S> {
  return createClient(service, options, ["json", (value) => JSON.stringify(value, check), JSON.parse]) as never;
}
