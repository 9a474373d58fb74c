import type { Middleware } from "../core/index.ts";
import type { PeerChooser, PeerList, PeerUpdater } from "../peers/index.ts";
import type { EntityStore } from "../store/index.ts";
import { type Field, type Fields, field, readFields } from "./fields.ts";
import { type ConfigNode, findName } from "./node.ts";
import type { Section, Spec, TransportSpec } from "./specs.ts";

/** The specs that a Configurator knows. */
export interface Registry {
  readonly transports: readonly TransportSpec[];
  readonly lists: readonly Spec<PeerList>[];
  readonly updaters: readonly Spec<PeerUpdater>[];
  readonly choosers: readonly Spec<PeerChooser>[];
  readonly middleware: readonly Spec<Middleware>[];
  readonly stores: readonly Spec<EntityStore>[];
}

export function namesOf(specs: readonly { name: string }[]): string[] {
  return specs.map(({ name }) => name);
}

export function findSpec<S extends { name: string }>(specs: readonly S[], given: string): S | undefined {
  return specs.find(({ name }) => findName(given, [name]));
}

/** The keys that every peer list has. */
export function listFields(): {
  failFast: Field<boolean | undefined>;
  defaultChooseTimeout: Field<number | undefined>;
  peers: Field<string[] | undefined>;
} {
  return { failFast: field.boolean(), defaultChooseTimeout: field.duration(), peers: field.list(field.string()) };
}

/** A section's values, with the nodes of the further keys that its reader deals with. */
export function readSection(
  node: ConfigNode,
  fields: Fields,
  furtherKeys: readonly string[] = [],
): { config: never; nodes: Record<string, ConfigNode>; isValid: boolean } {
  let nodes: Record<string, ConfigNode> = {};
  let config: unknown;
  const isValid = node.isClean(() => {
    nodes = node.pick([...Object.keys(fields), ...furtherKeys]);
    config = readFields(fields, nodes);
  });
  return { config: config as never, nodes, isValid };
}

/** Reads a section, and builds it if it has no mistakes. */
export function buildSection<Result, K>(
  node: ConfigNode,
  section: Section<Result, K>,
  kit: K,
  furtherKeys?: readonly string[],
): Result | undefined {
  const { config, isValid } = readSection(node, section.fields, furtherKeys);
  return isValid ? node.attempt(() => section.build(config, kit)) : undefined;
}
