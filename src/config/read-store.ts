import type { EntityStore } from "../store/index.ts";
import { suggest } from "./issues.ts";
import type { ConfigNode } from "./node.ts";
import { buildSection, findSpec, namesOf } from "./registry.ts";
import type { Kit, Spec } from "./specs.ts";

/** The one store that the `store` section names. */
export function readStore(node: ConfigNode, specs: readonly Spec<EntityStore>[], kit: Kit): EntityStore | undefined {
  const [entry, ...others] = node.entries();
  for (const other of others) other.error(`only one store can be named here, and "${entry?.key}" is too`);
  if (!entry) return undefined;
  const spec = findSpec(specs, entry.key);
  if (spec) return buildSection(entry, spec, kit);
  return entry.error(
    specs.length > 0
      ? `unknown store; ${suggest(entry.key, namesOf(specs))}`
      : "unknown store; give the Configurator its spec under `stores`",
  );
}
