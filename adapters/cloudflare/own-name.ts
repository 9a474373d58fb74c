import type { DurableState } from "./host.ts";

interface Namespace {
  idFromName(name: string): unknown;
  jurisdiction(name: string): Namespace;
}

/** It goes by the class, since a service binding seems to have every method. */
function isNamespace(value: unknown): value is Namespace {
  return /DurableObjectNamespace\]$/.test(Object.prototype.toString.call(value));
}

/**
 * Whether a name leads to this object, by the Worker's bindings or exports. The runtime tells an instance
 * no name if it was woken by its id, as by `idFromString`, but a name gives the same id in only one namespace.
 */
export function isOwnName(name: string, state: DurableState, env: unknown): boolean {
  const { id, exports } = state as { id: { jurisdiction?: string }; exports?: object };
  return [...Object.values(Object(env)), ...Object.values(exports ?? {})].filter(isNamespace).some((namespace) => {
    const local = id.jurisdiction ? namespace.jurisdiction(id.jurisdiction) : namespace;
    return String(local.idFromName(name)) === String(id);
  });
}
