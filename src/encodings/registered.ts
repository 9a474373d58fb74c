// The types that an application has registered with superjson. Query keys ask about them too, and must not bring
// superjson into a page that speaks only JSON. So this imports none of it, and knows no type unless another module does.
import type { SuperJSON } from "superjson";
import { classOf, isPlainObject } from "./kinds.ts";

let linked: SuperJSON | undefined;

export function linkRegistry(registry: SuperJSON): SuperJSON {
  return (linked = registry);
}

/** How a value is registered. */
export interface Registration {
  /** As superjson annotates it. */
  readonly type: readonly [kind: "class" | "custom", name: string];
  /** What travels in its place: the fields of a class, or what a custom `serialize` gives. */
  form(): unknown;
}

/** Plain data, and the platform's own classes that travel anyway, go as they do where nothing is registered. */
export function registrationOf(value: object): Registration | undefined {
  if (!(linked?.classRegistry.size || linked?.customTransformerRegistry.size) || isPlainObject(value)) return undefined;
  const maker = value.constructor as new () => unknown;
  if (maker === globalThis[maker?.name as never] && classOf(value)) return undefined;
  const name = linked.classRegistry.getIdentifier(maker);
  if (name) {
    const allowed = linked.classRegistry.getAllowedProps(maker);
    const hidden = value instanceof Error ? ["message", "cause"].filter((key) => key in value) : [];
    const listed = () => Object.fromEntries((allowed ?? hidden).map((key) => [key, value[key as never]]));
    return { type: ["class", name], form: () => ({ ...listed(), ...(!allowed && value) }) };
  }
  const custom = linked.customTransformerRegistry.findApplicable(value);
  return custom && { type: ["custom", custom.name], form: () => custom.serialize(value) };
}
