import { tagOf } from "../bytes/index.ts";
import {
  aheadOfHandler,
  attemptHeader,
  type CallDetails,
  type CallKind,
  type Context,
  type ContextKey,
  callKinds,
  checkHeaderSize,
  checkMessageSize,
  compose,
  type Dest,
  DispatchError,
  type Eventually,
  type Inbound,
  invoke,
  isThenable,
  type Limits,
  type Message,
  type Middleware,
  notDelivered,
  type Outbound,
  type ProcedureTraits,
  packageKey,
  quote,
  type Reply,
  resolveLimits,
} from "../core/index.ts";
import { type Client, type ClientOptions, client, type Route, type RouteSource } from "../service/index.ts";
import {
  type AddressBook,
  type Chores,
  callContext,
  type ErrorHook,
  runHandler,
  runScoped,
  type Serve,
  Work,
} from "../serving/index.ts";
import { checkOptions } from "../setup/index.ts";
import type { EntityStore } from "../store/index.ts";
import { type DispatcherState, Lifecycle, type Phase } from "./lifecycle.ts";
import { type BoundSet, bindOutbound, type OutboundSet, toOutboundSet } from "./outbounds.ts";
import { type ChooseRoute, MapRouter, type Router, type RouterMiddleware } from "./router.ts";

/** What a {@link Dispatcher} is made of. It is yarpc's `Config`. */
export interface DispatcherOptions {
  /** The caller's name on the calls that it makes. */
  name: string;
  services?: readonly RouteSource[] | undefined;
  /** Finds the Dest for a message whose service is not registered. */
  addressBook?: AddressBook | undefined;
  inbounds?: readonly Inbound[] | undefined;
  /** By key, which is also the name of the service to call unless `service` says otherwise. */
  outbounds?: Readonly<Record<string, Outbound | Dest | OutboundSet>> | undefined;
  /**
   * The first in each list sees a call first. Inbound middleware runs before routing and decoding. So it covers a
   * fallback route too, with no need of yarpc's `InboundMiddleware()`.
   */
  middleware?:
    | {
        inbound?: readonly Middleware[] | undefined;
        outbound?: readonly Middleware[] | undefined;
        router?: readonly RouterMiddleware[] | undefined;
      }
    | undefined;
  /** Replaces the default {@link MapRouter}. */
  router?: Router | undefined;
  /** Where entities keep their state. By default, in memory. */
  store?: EntityStore | undefined;
  /** By default, `console.error`. */
  onError?: ErrorHook | undefined;
  limits?: Partial<Limits> | undefined;
  /** Milliseconds that `stop` waits for calls in flight before it cancels them. Default 5,000. */
  drainTimeout?: number | undefined;
}

const optionNames = [
  "name",
  "addressBook",
  "outbounds",
  "middleware",
  "router",
  "store",
  "onError",
  "limits",
  "drainTimeout",
];

/** Whether a call has passed the inbound middleware and found its route. */
const progressKey: ContextKey<{ isRouted: boolean } | undefined> = /* @__PURE__ */ packageKey("progress");

function noteRouted(ctx: Context): void {
  const progress = ctx.get(progressKey);
  if (progress) progress.isRouted = true;
}

/** A named application. As a Dest it reaches what is registered on it, and never its outbounds. */
export class Dispatcher implements Dest {
  declare readonly name: string;
  declare readonly limits: Limits;
  declare readonly store: EntityStore | undefined;
  /** @internal For introspection, and for the hosts of entities. */
  declare readonly parts: {
    inbounds: readonly Inbound[];
    outbounds: Map<string, BoundSet>;
    work: Work;
    chores: Chores;
  };
  readonly #router: Router;
  readonly #choose: ChooseRoute;
  readonly #addressBook: AddressBook | undefined;
  readonly #inbound: Record<CallKind, Serve>;
  readonly #outboundMiddleware: readonly Middleware[];
  readonly #outbounds = new Map<string, Dest>();
  readonly #hasHooks: boolean;
  readonly #work: Work;
  readonly #lifecycle: Lifecycle;

  constructor(options: DispatcherOptions) {
    checkOptions("a dispatcher", options, optionNames, ["services", "inbounds"]);
    checkOptions("middleware", options.middleware ?? {}, [], ["inbound", "outbound", "router"]);
    const { name, inbounds = [], middleware = {}, router = new MapRouter() } = options;
    if (typeof name !== "string" || name === "")
      throw new DispatchError("invalid-argument", "a dispatcher needs a name");
    this.name = name;
    this.limits = resolveLimits(options.limits);
    this.store = options.store;
    this.#router = router;
    this.#choose = (middleware.router ?? []).reduceRight<ChooseRoute>(
      (next, wrap) => wrap(next),
      (call) => router.choose(call),
    );
    this.#hasHooks = Boolean(middleware.inbound?.length || middleware.router?.length || options.router);
    this.#addressBook = options.addressBook;
    this.#work = new Work(options.onError);
    const chores: Chores = { all: [] };
    this.parts = { inbounds, outbounds: new Map(), work: this.#work, chores };
    this.#outboundMiddleware = middleware.outbound ?? [];

    const chain = (kind: CallKind): Serve =>
      middleware.inbound?.length
        ? compose(middleware.inbound, kind, "inbound", async (ctx, message) => this.#route(ctx, message, kind))
        : (ctx, message) => this.#route(ctx, message, kind);
    this.#inbound = { unary: chain("unary"), oneway: chain("oneway"), stream: chain("stream") };

    const outbounds = new Set<Outbound>();
    for (const [key, given] of Object.entries(options.outbounds ?? {})) {
      const set = toOutboundSet(key, given, this);
      this.#bind(key, set);
      this.parts.outbounds.set(key, set);
      for (const outbound of callKinds.map((kind) => set[kind])) {
        // Another dispatcher, from any copy of this package, has a life of its own.
        if (outbound && tagOf(outbound) !== "Dispatcher") outbounds.add(outbound);
      }
    }
    this.#lifecycle = new Lifecycle(
      {
        transports: [
          ...new Set([...inbounds, ...outbounds].flatMap((part) => part.transports ?? [])),
          { stop: () => this.store?.releaseResources?.() },
        ],
        outbounds: [...outbounds],
        inbounds: inbounds.map((inbound) => ({ start: () => inbound.start(this), stop: (ctx) => inbound.stop(ctx) })),
      },
      (ctx) => Promise.all([this.#work.drain(ctx), ...chores.all.map((chore) => chore.stop(ctx))]),
      options.drainTimeout ?? 5000,
    );
    this.register(...(options.services ?? []));
  }

  /** @internal Vue puts no Proxy, which private fields would refuse, around an object with a tag. */
  get [Symbol.toStringTag](): string {
    return "Dispatcher";
  }

  /** It replaces yarpc's `IsRunning`. */
  get state(): DispatcherState {
    return this.#lifecycle.state;
  }

  /** Adds services after construction. */
  register(...services: RouteSource[]): this {
    this.#router.register(services.flatMap((service) => service.routes(this)));
    this.#wakeChores();
    return this;
  }

  #wakeChores(): void {
    if (this.state === "running") for (const chore of this.parts.chores.all) void chore.wake();
  }

  /** The routes of the registered services. It replaces yarpc's `Router()`. */
  routes(): readonly Route[] {
    return this.#router.routes();
  }

  /**
   * Starts transports, outbounds and inbounds, as far as `through`. If one fails, all that started is stopped. A later
   * call runs the remaining phases. `through` replaces yarpc's `PhasedStart`.
   */
  async start({ through = "inbounds" }: { through?: Phase } = {}): Promise<void> {
    await this.#lifecycle.start(through);
    this.#wakeChores();
  }

  /**
   * Stops inbounds and drains, then stops outbounds and transports, as far as `through`. `through` replaces yarpc's
   * `PhasedStop`.
   */
  stop({ through = "transports" }: { through?: Phase } = {}): Promise<void> {
    return this.#lifecycle.stop(through);
  }

  /**
   * The outbound with this key, else the dispatcher's own service, as a Dest for a client of any encoding. With
   * neither, it throws. It is yarpc's `ClientConfig` or `OutboundConfig`.
   */
  outbound(key: string): Dest {
    const known = this.#outbounds.get(key);
    if (known) return known;
    const services = this.#serviceNames();
    if (services.includes(key) || this.#addressBook) return this.#bind(key, toOutboundSet(key, this, this));
    const choices = [...new Set([...this.#outbounds.keys(), ...services])].map(quote).join(", ") || "none";
    throw new DispatchError(
      "not-found",
      `dispatcher ${quote(this.name)} has no outbound or service ${quote(key)}; it has ${choices}`,
      { reason: "dest-not-found" },
    );
  }

  /** A typed client by name, so that the dispatcher's setup decides where the service runs. */
  client<S>(key: string, options?: ClientOptions): Client<S> {
    return client<S>(key, this.outbound(key), options);
  }

  /**
   * Several clients at once: `dispatcher.clients<{ users: typeof users }>("users")`. It replaces yarpc's
   * `InjectClients`. There is no `RegisterClientBuilder`, since every client is a function of a name and a Dest.
   */
  clients<Services>(...keys: (keyof Services & string)[]): { [Key in keyof Services]: Client<Services[Key]> } {
    return Object.fromEntries(keys.map((key) => [key, this.client(key)])) as never;
  }

  call(ctx: Context, message: Message): Promise<Reply> {
    return this.#receive(ctx, message, "unary");
  }

  send(ctx: Context, message: Message): Promise<Reply> {
    return this.#receive(ctx, message, "oneway");
  }

  stream(ctx: Context, message: Message): Promise<Reply> {
    return this.#receive(ctx, message, "stream");
  }

  describe(call: CallDetails): ProcedureTraits | undefined {
    const route = this.#choose(call);
    if (!route && !this.#addressBook) throw this.#unknownService(call);
    return route && "dest" in route ? route.dest.describe?.(call) : route?.options;
  }

  #bind(key: string, set: BoundSet): Dest {
    const dest = bindOutbound(this.name, key, set, this.#outboundMiddleware, () => this.#lifecycle.outboundsOpen);
    this.#outbounds.set(key, dest);
    return dest;
  }

  async #receive(parent: Context, given: Message, kind: CallKind): Promise<Reply> {
    const attempt = given.headers.size > 0 && Number(given.headers.get(attemptHeader));
    const message = attempt ? { ...given, attempt } : given;
    const { state } = this;
    // A call that is being drained may still need its neighbours.
    if (state === "stopping" ? parent.scope?.owner !== this.#work : state === "stopped" || state === "errored") {
      throw notDelivered(`dispatcher ${quote(this.name)} is ${state}`);
    }
    checkMessageSize(parent, message, this.limits);
    const route = this.#hasHooks ? undefined : this.#choose(message);
    // With no user code on the way to the handler, its own scope is the only one needed.
    const result =
      route && "serve" in route
        ? runHandler(parent, message, kind, route.serve, this.#work)
        : this.#passInbound(parent, message, kind);
    const reply = isThenable(result) ? await result : result;
    if (reply.headers && !reply.items) checkHeaderSize(this.limits, reply.headers);
    return reply;
  }

  async #passInbound(parent: Context, message: Message, kind: CallKind): Promise<Reply> {
    const progress = { isRouted: false };
    const ctx = callContext(parent, message, kind, this.#work).set(progressKey, progress);
    try {
      return await runScoped(ctx, message, this.#inbound[kind]);
    } catch (error) {
      throw progress.isRouted ? error : aheadOfHandler(error as DispatchError);
    }
  }

  #route(ctx: Context, message: Message, kind: CallKind): Eventually<Reply> {
    const route = this.#choose(message);
    if (!route) return this.#lookUp(ctx, message, kind);
    noteRouted(ctx);
    return "dest" in route ? invoke(route.dest, kind, ctx, message) : runHandler(ctx, message, kind, route.serve);
  }

  async #lookUp(ctx: Context, message: Message, kind: CallKind): Promise<Reply> {
    if (!this.#addressBook) throw this.#unknownService(message);
    const dest = await this.#addressBook.lookup(message, ctx);
    noteRouted(ctx);
    if (dest) return invoke(dest, kind, ctx, message);
    throw new DispatchError(
      "not-found",
      `no Dest at address ${quote(message.address ?? "")} for service ${quote(message.service)}`,
      { reason: "dest-not-found" },
    );
  }

  #serviceNames(): string[] {
    return [...new Set(this.#router.routes().map((route) => route.service))].sort();
  }

  #unknownService({ service }: CallDetails): DispatchError {
    const available = this.#serviceNames().map(quote).join(", ");
    return new DispatchError(
      "unimplemented",
      `unrecognized service name ${quote(service)}, available services: ${available}`,
      { reason: "dest-not-found" },
    );
  }
}
