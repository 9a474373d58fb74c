import type { PeerList } from "../peers/index.ts";
import { field, readFields } from "./fields.ts";
import { suggest } from "./issues.ts";
import type { ConfigNode } from "./node.ts";
import { buildSection, findSpec, listFields, namesOf, type Registry, readSection } from "./registry.ts";
import type { Kit, PeerChoice, Spec, TransportSpec } from "./specs.ts";

export function peerKeys({ lists, choosers }: Registry): string[] {
  return ["peer", "with", ...namesOf(lists), ...namesOf(choosers)];
}

function readList(node: ConfigNode, spec: Spec<PeerList>, { updaters }: Registry, kit: Kit): PeerChoice | undefined {
  const common = listFields();
  const { config, nodes, isValid } = readSection(node, spec.fields, [...Object.keys(common), ...namesOf(updaters)]);
  const { failFast, defaultChooseTimeout, peers: fixed } = readFields(common, nodes);
  const [source, extra] = [
    ...(fixed?.length ? ["peers"] : []),
    ...namesOf(updaters).filter((name) => nodes[name]?.isPresent),
  ];
  if (extra) return nodes[extra]?.error(`a list takes its peers from one place, and "${source}" is given too`);
  const updater = source && findSpec(updaters, source);
  if (!updater && !fixed?.length)
    return isValid
      ? node.error(`it needs "peers" with at least one address, or one of ${namesOf(updaters).join(", ")}`)
      : undefined;
  const peers = updater ? buildSection(nodes[updater.name] as ConfigNode, updater, kit) : fixed;
  const list = isValid ? node.attempt(() => spec.build(config, kit)) : undefined;
  return peers && list && { peers, list, failFast, chooseTimeout: defaultChooseTimeout };
}

/** How an outbound's section chooses peers, if it does. */
export function readPeers(
  nodes: Record<string, ConfigNode>,
  transport: TransportSpec,
  registry: Registry,
  kit: Kit,
): PeerChoice | undefined {
  // As in yarpc, these two count only when they are not empty, and `peer` wins.
  const [peer, preset] = [nodes.peer, nodes.with].map((node) => node && field.string().read(node));
  if (peer && preset) nodes.with?.warn('is ignored, since "peer" is given too');
  const text = peer || preset || "";
  const named = [...namesOf(registry.lists), ...namesOf(registry.choosers)].filter((name) => nodes[name]?.isPresent);
  const [key, extra] = text ? [peer ? "peer" : "with", ...named] : named;
  const node = key === undefined ? undefined : nodes[key];
  if (!node || !key) return undefined;
  if (extra) return nodes[extra]?.error(`an outbound chooses its peers in one way, and "${key}" is given too`);
  const chooser = findSpec(registry.choosers, key);
  const list = findSpec(registry.lists, key);
  if (chooser) {
    const built = buildSection(node, chooser, kit);
    return built && { chooser: built };
  }
  if (list) return readList(node, list, registry, kit);
  if (key === "peer") return { peers: [text] };
  const { presets = {} } = transport;
  if (Object.hasOwn(presets, text)) return node.attempt(() => presets[text]?.(kit));
  return node.error(`${transport.name} has no preset "${text}"; ${suggest(text, Object.keys(presets))}`);
}
