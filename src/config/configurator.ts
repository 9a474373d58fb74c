import { type Compressor, gzip } from "../compression/index.ts";
import { type Middleware, resolveLimits } from "../core/index.ts";
import { Dispatcher, type DispatcherOptions } from "../dispatcher/index.ts";
import { type Logger, logCalls } from "../middleware/index.ts";
import type { PeerChooser, PeerList, PeerUpdater } from "../peers/index.ts";
import type { EntityStore } from "../store/index.ts";
import { type FieldValues, field } from "./fields.ts";
import { processEnv } from "./interpolate.ts";
import { ConfigError, type ConfigIssue, formatIssue, suggest } from "./issues.ts";
import { jsonSchemaOf } from "./json-schema.ts";
import { builtInMiddleware, logLevelsField } from "./middleware-specs.ts";
import { ConfigNode, type Reading } from "./node.ts";
import { builtInChoosers, builtInLists, builtInUpdaters } from "./peer-specs.ts";
import { readStore } from "./read-store.ts";
import { TransportReader } from "./read-transports.ts";
import { buildSection, findSpec, namesOf, type Registry, readSection } from "./registry.ts";
import { type ConfigSource, parseSource } from "./source.ts";
import { type Kit, type Spec, section, type TransportSpec } from "./specs.ts";

/**
 * What a {@link Configurator} knows. A spec replaces a built-in or earlier one of the same name. The lists of specs
 * replace yarpc's `Register...` methods, and yarpc's own peer lists are built in.
 */
export interface ConfiguratorOptions {
  /** Each adapter exports a spec. `local`, for a dispatcher's own service, is built in. */
  transports?: readonly TransportSpec[] | undefined;
  lists?: readonly Spec<PeerList>[] | undefined;
  updaters?: readonly Spec<PeerUpdater>[] | undefined;
  choosers?: readonly Spec<PeerChooser>[] | undefined;
  middleware?: readonly Spec<Middleware>[] | undefined;
  /** What `store` can name, such as `sqliteSpec()`. */
  stores?: readonly Spec<EntityStore>[] | undefined;
  /** gzip is built in. */
  compressors?: readonly Compressor[] | undefined;
  /**
   * Where `${NAME}` comes from: an object such as a Worker's `env`, or a function. By default, the process's variables.
   * It is yarpc's `InterpolationResolver`.
   */
  env?: object | ((name: string) => string | undefined) | undefined;
  /** Calls are logged to this, at the file's `logging` levels. */
  logger?: Logger | undefined;
  /** Makes the middleware that records metrics, from the file's `metrics`. */
  metrics?: ((settings: { dispatcher: string; tagsBlocklist: string[] | undefined }) => Middleware) | undefined;
  /** By default, `console.warn`. */
  onWarning?: ((issue: ConfigIssue) => void) | undefined;
  /**
   * The size of a file. Default 1 MiB. For each MiB, it may hold 150,000 keys and values, and in YAML 50,000 sections
   * and lists and 450,000 tokens. With aliases written out, its text may be 16 times this. It may nest 100 levels.
   */
  maxBytes?: number | undefined;
}

/** What code adds to a file. Its inbounds and middleware come after the file's; otherwise code wins. */
export type LoadOptions = Partial<DispatcherOptions>;

const furtherKeys = ["transports", "inbounds", "outbounds", "middleware", "store"] as const;

function topFields() {
  const limit = field.number({ min: 1 });
  return {
    name: field.string(),
    drainTimeout: field.duration(),
    limits: field.object({
      maxMessageBytes: limit,
      maxHeaderBytes: limit,
      maxDepth: limit,
      maxCallsInFlight: limit,
      maxBatchCalls: limit,
      maxWaiters: limit,
      maxUnreadBytes: limit,
    }),
    logging: field.object({ levels: logLevelsField() }),
    metrics: field.object({ tagsBlocklist: field.list(field.string()) }),
  };
}

function byName<S extends { name: string }>(builtIn: readonly S[], given: readonly S[] = []): S[] {
  return [...new Map([...builtIn, ...given].map((spec) => [spec.name.toLowerCase(), spec])).values()];
}

/**
 * Builds dispatchers from YAML, JSON or an object, in yarpc's format.
 *
 * Keys match in any case, numbers and booleans may be quoted, and sections may be empty. As in Go, an empty `peer`,
 * `with`, `service` or `type` counts as left out, and so does a zero backoff, gRPC size or `numReplicas`. Top-level
 * `x-...` keys are a place for YAML anchors. In JSON, a comment is an error and a trailing comma gives a warning.
 */
export class Configurator {
  readonly #options: ConfiguratorOptions;
  readonly #registry: Registry;

  constructor(options: ConfiguratorOptions = {}) {
    this.#options = options;
    this.#registry = {
      transports: byName<TransportSpec>(
        [{ name: "local", outbound: section({}, () => "local" as const) }],
        options.transports,
      ),
      lists: byName(builtInLists(), options.lists),
      updaters: byName(builtInUpdaters(), options.updaters),
      choosers: byName(builtInChoosers(), options.choosers),
      middleware: byName(builtInMiddleware(), options.middleware),
      stores: byName([], options.stores),
    };
  }

  /**
   * A dispatcher that has not started. It rejects with a `ConfigError` that lists every mistake. It is yarpc's
   * `NewDispatcher` or `NewDispatcherFromYAML`.
   */
  async dispatcher(source: ConfigSource, code?: LoadOptions): Promise<Dispatcher> {
    return new Dispatcher(await this.load(source, code));
  }

  /** The options for a dispatcher, to look at or change first. It is yarpc's `LoadConfig` or `LoadConfigFromYAML`. */
  async load(source: ConfigSource, code: LoadOptions = {}): Promise<DispatcherOptions> {
    const {
      env = processEnv,
      maxBytes = 1_048_576,
      onWarning = (issue) => console.warn("isodispatch configuration:", formatIssue(issue)),
    } = this.#options;
    const resolve =
      typeof env === "function" ? (env as (name: string) => unknown) : (name: string) => Reflect.get(env, name);
    const reading: Reading = { source: await parseSource(source, maxBytes), resolve, errors: [], warnings: [] };
    const options = this.#read(new ConfigNode(reading, reading.source.value), code);
    if (reading.errors.length) throw new ConfigError(reading.errors);
    for (const warning of [...(reading.source.warnings ?? []), ...reading.warnings]) onWarning(warning);
    return options;
  }

  /** A JSON Schema for editors, with every spec that is registered here. */
  jsonSchema(): Record<string, unknown> {
    return jsonSchemaOf(this.#registry, topFields());
  }

  #read(root: ConfigNode, code: LoadOptions): DispatcherOptions {
    const section = readSection(root, topFields(), furtherKeys);
    const top: FieldValues<ReturnType<typeof topFields>> = section.config;
    const nodes = section.nodes as Record<(typeof furtherKeys)[number] | keyof typeof top, ConfigNode>;
    const isNameBad = Boolean(nodes.name.value) && top.name === undefined;
    const name = code.name || top.name?.trim() || "";
    if (!name && !isNameBad) nodes.name.error("is required, here or in code");
    const kit = this.#kit(name, resolveLimits(code.limits, resolveLimits(top.limits as LoadOptions["limits"])));
    const transports = new TransportReader(this.#registry, kit, nodes.transports);

    const { logger, metrics } = this.#options;
    if (nodes.logging.value !== undefined && !logger)
      nodes.logging.warn("has no effect until the Configurator is given a logger");
    if (nodes.metrics.value !== undefined && !metrics)
      nodes.metrics.warn("has no effect until the Configurator is given metrics");
    const observers = [
      logger && logCalls(logger, top.logging),
      metrics?.({ dispatcher: name, tagsBlocklist: top.metrics?.tagsBlocklist }),
    ].flatMap((observer) => observer ?? []);
    const directions = nodes.middleware.pick(["inbound", "outbound"]) as Record<"inbound" | "outbound", ConfigNode>;
    const store = readStore(nodes.store, this.#registry.stores, kit);
    const { inbounds, limits } = transports.inbounds(nodes.inbounds, code.limits);

    return {
      drainTimeout: top.drainTimeout,
      ...code,
      name,
      limits,
      store: code.store ?? store,
      inbounds: [...inbounds, ...(code.inbounds ?? [])],
      outbounds: {
        ...transports.outbounds(nodes.outbounds),
        ...code.outbounds,
      },
      middleware: {
        ...code.middleware,
        // As in yarpc, observers are nearest the transport: they see each refusal and each attempt.
        inbound: [...observers, ...this.#middleware(directions.inbound, kit), ...(code.middleware?.inbound ?? [])],
        outbound: [...this.#middleware(directions.outbound, kit), ...(code.middleware?.outbound ?? []), ...observers],
      },
    };
  }

  #kit(serviceName: string, limits: Kit["limits"]): Kit {
    const compressors = byName([gzip], this.#options.compressors);
    const compressor = (name: string): Compressor => {
      const found = findSpec(compressors, name);
      if (!found) throw new Error(`no compressor "${name}" is registered; ${suggest(name, namesOf(compressors))}`);
      return found;
    };
    return { serviceName, limits, compressors, compressor };
  }

  /** In the order of the file. */
  #middleware(node: ConfigNode, kit: Kit): Middleware[] {
    const specs = this.#registry.middleware;
    return node.entries().flatMap((entry) => {
      const spec = findSpec(specs, entry.key);
      return (
        (spec
          ? buildSection(entry, spec, kit)
          : entry.error(`unknown middleware; ${suggest(entry.key, namesOf(specs))}`)) ?? []
      );
    });
  }
}
