import {
  type CallKind,
  callKinds,
  type Inbound,
  type Limits,
  type Outbound,
  type Transport,
  toDispatchError,
} from "../core/index.ts";
import type { OutboundSet } from "../dispatcher/index.ts";
import { balance, withChooser } from "../peers/index.ts";
import { field } from "./fields.ts";
import { suggest } from "./issues.ts";
import { type ConfigNode, findName } from "./node.ts";
import { peerKeys, readPeers } from "./read-peers.ts";
import { buildSection, findSpec, namesOf, type Registry, readSection } from "./registry.ts";
import type { Kit, SharedSettings, TransportSpec } from "./specs.ts";

type Shared = Transport & SharedSettings;

/** A client takes the limits of a key's first outbound, which must not hold back the others. Each checks its own. */
function widenFirst(set: OutboundSet): void {
  const [first, ...others] = callKinds
    .flatMap((kind) => set[kind] ?? [])
    .map((one) => (one === "local" ? undefined : one));
  const maxMessageBytes = Math.max(...others.map((other) => other?.limits?.maxMessageBytes ?? 0));
  if (first?.limits && maxMessageBytes > first.limits.maxMessageBytes)
    Object.assign(first, { limits: { ...first.limits, maxMessageBytes } });
}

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

  /** The inbounds, and the limits of a dispatcher that takes whatever any of them is set to take. */
  inbounds(section: ConfigNode, inCode: Partial<Limits> | undefined): { inbounds: Inbound[]; limits: Limits } {
    const enabled = section.entries().flatMap((node) => {
      const spec = this.#inboundSpec(node);
      return spec ? [{ node, spec }] : [];
    });
    let limits = this.#kit.limits;
    for (const spec of new Set(enabled.map((one) => one.spec))) limits = this.#raise(limits, spec, inCode);
    const keptLimits = limits === this.#kit.limits ? undefined : this.#kit.limits;
    return { limits, inbounds: enabled.flatMap(({ node, spec }) => this.#inbound(node, spec, keptLimits) ?? []) };
  }

  #raise(base: Limits, spec: TransportSpec, inCode: Partial<Limits> | undefined): Limits {
    let limits = base;
    const needed = Object.entries(this.#sharedBy(spec).inboundLimits ?? {}) as [keyof Limits, number][];
    for (const [name, value] of needed.filter(([name, value]) => value > base[name])) {
      if (inCode?.[name] === undefined) limits = { ...limits, [name]: value };
      else this.#sections[spec.name]?.warn(`allows ${value}, but limits.${name} in code wins, and is ${base[name]}`);
    }
    return limits;
  }

  #inboundSpec(node: ConfigNode): TransportSpec | undefined {
    const { type, disabled } = node.pick(["type", "disabled"], true) as Record<"type" | "disabled", ConfigNode>;
    if (field.boolean().read(disabled)) return undefined;
    const name = field.string().read(type) || node.key;
    const spec = findSpec(this.#registry.transports, name);
    const where = type.isPresent ? type : node;
    if (!spec)
      return where.error(`no transport "${name}" is registered; ${suggest(name, namesOf(this.#registry.transports))}`);
    return spec.inbound ? spec : where.error(`the ${spec.name} spec that is registered has no inbound`);
  }

  #inbound(node: ConfigNode, spec: TransportSpec, keptLimits: Limits | undefined): Inbound | undefined {
    if (!spec.inbound) return undefined;
    const transport = this.#sharedBy(spec);
    const inbound =
      typeof node.value === "object" || node.value === undefined
        ? buildSection(node, spec.inbound, { ...this.#kit, transport, keptLimits }, ["type", "disabled"])
        : undefined;
    return inbound && this.#link(inbound, transport);
  }

  /** As in yarpc, a key with nothing under it, or only empty kinds of call, is no outbound. */
  outbounds(section: ConfigNode): Record<string, OutboundSet> {
    const isEmptyKind = ([key, value]: [string, unknown]) => value === null && findName(key, callKinds);
    const filled = section.entries().filter((node) => {
      const keys = Object.entries(node.value ?? {});
      const isEmpty = node.value === undefined || (keys.length > 0 && keys.every(isEmptyKind));
      if (isEmpty) node.warn("names no transport, and is ignored");
      return !isEmpty;
    });
    return Object.fromEntries(filled.map((node) => [node.key, this.#outboundSet(node)]));
  }

  #outboundSet(node: ConfigNode): OutboundSet {
    const transportNames = namesOf(this.#registry.transports);
    const set: OutboundSet = {};
    let nodes: Record<string, ConfigNode> = {};
    const isClean = node.isClean(() => {
      nodes = node.pick(["service", ...callKinds, ...transportNames]);
    });
    set.service = field.string().read(nodes.service as ConfigNode) || undefined;
    const kinds = callKinds.filter((kind) => nodes[kind]?.value !== undefined);
    const short = transportNames.find((name) => nodes[name]?.isPresent);
    if (short && kinds.length)
      nodes[short]?.error(`a transport named here serves every kind of call, so it cannot go with "${kinds[0]}"`);
    else if (kinds.length === 0) {
      const [spec, outbound] = this.#outbound(node, nodes, isClean);
      for (const kind of spec?.kinds ?? callKinds) set[kind] = outbound;
    }
    for (const kind of kinds) set[kind] = this.#outboundFor(kind, nodes[kind] as ConfigNode);
    widenFirst(set);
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
        if (spec.hasPeers) choice = readPeers(nodes, spec, this.#registry, this.#kit);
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
      const [first = "localhost:1", ...others] = new Set<string>(
        "peers" in choice && Array.isArray(choice.peers) ? choice.peers : [],
      );
      const { limits, transport: name } = connect(first);
      for (const peer of others) connect(peer);
      const pool =
        "chooser" in choice
          ? withChooser(choice.chooser, connect, { limits })
          : balance({ ...choice, connect, backoff: transport.backoff, limits });
      return Object.assign(pool, { transport: name });
    });
    return outbound === "local" || !outbound ? outbound : this.#link(outbound, transport);
  }
}
