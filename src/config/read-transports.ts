import {
  type Backoff,
  type CallKind,
  callKinds,
  type Inbound,
  type Outbound,
  type Transport,
  toDispatchError,
} from "../core/index.ts";
import type { OutboundSet } from "../dispatcher/index.ts";
import { balance, withChooser } from "../peers/index.ts";
import { field } from "./fields.ts";
import { suggest } from "./issues.ts";
import type { ConfigNode } from "./node.ts";
import { peerKeys, readPeers } from "./read-peers.ts";
import { buildSection, findSpec, namesOf, type Registry, readSection } from "./registry.ts";
import type { Kit, TransportSpec } from "./specs.ts";

type Shared = Transport & { backoff?: Partial<Backoff> | undefined };

/** Reads `transports`, `inbounds` and `outbounds`. */
export class TransportReader {
  readonly #registry: Registry;
  readonly #kit: Kit;
  readonly #sections: Record<string, ConfigNode>;
  readonly #shared = new Map<TransportSpec, Shared>();

  constructor(registry: Registry, kit: Kit, transports: ConfigNode) {
    this.#registry = registry;
    this.#kit = kit;
    this.#sections = transports.pick(namesOf(registry.transports));
    for (const spec of registry.transports) if (this.#sections[spec.name]?.isPresent) this.#sharedBy(spec);
  }

  #sharedBy(spec: TransportSpec): Shared {
    const shared =
      this.#shared.get(spec) ??
      buildSection(
        this.#sections[spec.name] as ConfigNode,
        spec.transport ?? { fields: {}, build: () => ({}) },
        this.#kit,
      ) ??
      {};
    this.#shared.set(spec, shared);
    return shared;
  }

  /** Lets the dispatcher start and stop what the part shares with others. */
  #link<Part extends Inbound | Outbound>(part: Part, shared: Shared): Part {
    return shared.start || shared.stop
      ? Object.assign(part, { transports: [...(part.transports ?? []), shared] })
      : part;
  }

  inbound(node: ConfigNode): Inbound | undefined {
    const { type, disabled } = node.pick(["type", "disabled"], true) as Record<"type" | "disabled", ConfigNode>;
    if (field.boolean().read(disabled)) return undefined;
    const name = field.string().read(type) ?? node.key;
    const spec = findSpec(this.#registry.transports, name);
    const where = type.isPresent ? type : node;
    if (!spec)
      return where.error(`no transport "${name}" is registered; ${suggest(name, namesOf(this.#registry.transports))}`);
    if (!spec.inbound) return where.error(`the ${spec.name} spec that is registered has no inbound`);
    const transport = this.#sharedBy(spec);
    const inbound =
      typeof node.value === "object" || node.value === undefined
        ? buildSection(node, spec.inbound, { ...this.#kit, transport }, ["type", "disabled"])
        : undefined;
    return inbound && this.#link(inbound, transport);
  }

  outboundSet(node: ConfigNode): OutboundSet {
    const transportNames = namesOf(this.#registry.transports);
    const set: OutboundSet = {};
    let nodes: Record<string, ConfigNode> = {};
    const isClean = node.isClean(() => {
      nodes = node.pick(["service", ...callKinds, ...transportNames]);
    });
    set.service = field.string().read(nodes.service as ConfigNode);
    const kinds = callKinds.filter((kind) => nodes[kind]?.value !== undefined);
    const short = transportNames.find((name) => nodes[name]?.isPresent);
    if (short && kinds.length)
      nodes[short]?.error(`a transport named here serves every kind of call, so it cannot go with "${kinds[0]}"`);
    else if (kinds.length === 0) {
      const [spec, outbound] = this.#outbound(node, nodes, isClean);
      for (const kind of spec?.kinds ?? callKinds) set[kind] = outbound;
    }
    for (const kind of kinds) set[kind] = this.#outboundFor(kind, nodes[kind] as ConfigNode);
    return set;
  }

  #outboundFor(kind: CallKind | undefined, node: ConfigNode): Outbound | "local" | undefined {
    let nodes: Record<string, ConfigNode> = {};
    const isClean = node.isClean(() => {
      nodes = node.pick(namesOf(this.#registry.transports));
    });
    const [spec, outbound] = this.#outbound(node, nodes, isClean);
    return kind && spec?.kinds?.includes(kind) === false
      ? nodes[spec.name]?.error(`${spec.name} cannot carry ${kind} calls, only ${spec.kinds.join(" and ")}`)
      : outbound;
  }

  /** The one transport that a section names. A misspelt name has been reported already, unless `isClean`. */
  #outbound(
    parent: ConfigNode,
    nodes: Record<string, ConfigNode>,
    isClean: boolean,
  ): [TransportSpec?, (Outbound | "local" | undefined)?] {
    const [spec, extra] = this.#registry.transports.filter(({ name }) => nodes[name]?.isPresent);
    if (extra) nodes[extra.name]?.error(`only one transport can be named here, and "${spec?.name}" is too`);
    if (!spec && isClean) parent.error(`it needs a transport: one of ${namesOf(this.#registry.transports).join(", ")}`);
    return spec ? [spec, this.#build(nodes[spec.name] as ConfigNode, spec)] : [];
  }

  #build(node: ConfigNode, spec: TransportSpec): Outbound | "local" | undefined {
    const section = spec.outbound;
    if (!section) return node.error(`the ${spec.name} spec that is registered has no outbound`);
    const transport = this.#sharedBy(spec);
    const { config, nodes, isValid } = readSection(node, section.fields, [
      ...(spec.hasPeers ? peerKeys(this.#registry) : []),
      ...(spec.wraps ? ["via"] : []),
    ]);
    const via = nodes.via?.isPresent && spec.wraps ? this.#outboundFor(undefined, nodes.via) : undefined;
    if (via === "local") return nodes.via?.error("local cannot be wrapped");
    if (spec.wraps && nodes.via?.isPresent && !via) return undefined;
    let choice: ReturnType<typeof readPeers>;
    if (
      !node.isClean(() => {
        choice = readPeers(nodes, spec, this.#registry, this.#kit);
      }) ||
      !isValid
    )
      return undefined;
    const build = (peer?: string) => section.build(config, { ...this.#kit, transport, peer, via });
    const connect = (peer: string): Outbound => {
      try {
        return build(peer) as Outbound;
      } catch (error) {
        throw toDispatchError(error, "invalid-argument");
      }
    };
    const outbound = node.attempt(() => {
      if (!choice) return build();
      // Building starts nothing, so this only finds mistakes now that would otherwise wait for a call.
      const samples = ("peers" in choice && Array.isArray(choice.peers) ? choice.peers : ["localhost:1"]).map(connect);
      const { limits, transport: name } = samples[0] as Outbound;
      const pool =
        "chooser" in choice
          ? withChooser(choice.chooser, connect, { limits })
          : balance({ ...choice, connect, backoff: transport.backoff, limits });
      return Object.assign(pool, { transport: name });
    });
    return outbound === "local" || !outbound ? outbound : this.#link(outbound, transport);
  }
}
