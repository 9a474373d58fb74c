import type { DurableNamespace, DurableState } from "./host.ts";

interface Namespace extends DurableNamespace {
  idFromName(name: string): unknown;
  jurisdiction(name: string): Namespace;
}

/** It goes by the class, since a service binding seems to have every method. */
function isNamespace(value: unknown): value is Namespace {
  return /DurableObjectNamespace\]$/.test(Object.prototype.toString.call(value));
}

/**
 * The namespace in which a name leads to this object, among the Worker's bindings and exports. The runtime tells an
 * instance no name if it was woken by its id, as by `idFromString`, but a name gives the same id in only one namespace.
 */
export function ownNamespace(name: string, state: DurableState, env: unknown): DurableNamespace | undefined {
  const { id, exports } = state as { id: { jurisdiction?: string }; exports?: object };
  return [...Object.values(Object(env)), ...Object.values(exports ?? {})]
    .filter(isNamespace)
    .map((namespace) => (id.jurisdiction ? namespace.jurisdiction(id.jurisdiction) : namespace))
    .find((namespace) => String(namespace.idFromName(name)) === String(id));
}
