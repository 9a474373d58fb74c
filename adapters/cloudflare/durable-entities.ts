import { DispatchError, type Middleware, withMiddleware } from "../../src/core/index.ts";
import { Dispatcher, type DispatcherOptions } from "../../src/dispatcher/index.ts";
import { fromFetchEvent, type HttpServer, httpServer, toResponse } from "../../src/http/index.ts";
import { checkOptions } from "../../src/setup/index.ts";
import { addressGuard } from "./address.ts";
import { envKey } from "./env.ts";
import { HibernatingSockets } from "./hibernation.ts";
import type { DurableState, ObjectSocket } from "./host.ts";
import { isOwnName } from "./own-name.ts";
import { SqliteStore } from "./store.ts";
import { Succession } from "./succession.ts";

/** What each object of a class serves. Its middleware sees every call, by fetch and by socket. */
export interface DurableEntitiesOptions extends Pick<DispatcherOptions, "onError" | "limits"> {
  services: NonNullable<DispatcherOptions["services"]>;
  middleware?: Omit<NonNullable<DispatcherOptions["middleware"]>, "outbound"> | undefined;
  /** Milliseconds between signs of life while calls are open, and between checks that a stream's object has not moved. Default 5,000. */
  heartbeat?: number | undefined;
}

/** The handlers that the runtime calls on a Durable Object. */
export interface DurableEntities {
  fetch(request: Request): Promise<Response>;
  alarm(): Promise<void>;
  webSocketMessage(socket: ObjectSocket, data: string | ArrayBuffer): void;
  webSocketClose(socket: ObjectSocket, code: number): void;
  webSocketError(socket: ObjectSocket, error: unknown): void;
}

/** A Durable Object class: `export class Counters extends durableEntities({ services: [counter] }) {}`. */
export function durableEntities(
  options: DurableEntitiesOptions,
): new (
  state: DurableState,
  env: unknown,
) => DurableEntities {
  if (!Array.isArray(options?.services) || options.services.length === 0)
    throw new DispatchError("invalid-argument", "durableEntities needs services, as in { services: [counter] }");
  checkOptions("durableEntities", options, ["services", "middleware", "onError", "limits", "heartbeat"]);
  const { services, middleware, onError, limits, heartbeat } = options;
  const settings = { name: "durable-object", services, middleware, onError, limits };
  // A mistake in the options then fails the deployment, and not each call.
  new Dispatcher(settings);

  return class implements DurableEntities {
    readonly #state: DurableState;
    readonly #env: unknown;
    readonly #store: SqliteStore;
    readonly #http: HttpServer;
    readonly #sockets: HibernatingSockets;

    constructor(state: DurableState, env: unknown) {
      const guard = addressGuard(state.id.name, (name) => isOwnName(name, state, env));
      // The store has the guard too, for middleware that changes an address.
      const admit: Middleware = (next, kind) => async (ctx, message) => {
        if (message.address) await guard(message.address);
        if (kind === "stream") await succession.admit(ctx);
        return next(ctx.set(envKey, env), message);
      };
      this.#state = state;
      this.#env = env;
      this.#store = new SqliteStore(state.storage, guard);
      const succession = new Succession(this.#store, heartbeat ?? 5000, (error) => this.#sockets.dropAll(error));
      const dest = withMiddleware(new Dispatcher({ ...settings, store: this.#store }), [admit]);
      this.#http = httpServer(dest, { heartbeat });
      this.#sockets = new HibernatingSockets(state, dest, heartbeat);
    }

    async fetch(request: Request): Promise<Response> {
      if (request.headers.get("upgrade")?.toLowerCase() === "websocket") return this.#sockets.accept(request);
      return toResponse(await this.#http(fromFetchEvent({ request, env: this.#env, execution: this.#state })));
    }

    alarm(): Promise<void> {
      return this.#store.prune();
    }

    webSocketMessage(socket: ObjectSocket, data: string | ArrayBuffer): void {
      this.#sockets.receive(socket, data);
    }

    webSocketClose(socket: ObjectSocket, code: number): void {
      this.#sockets.lose(socket, `WebSocket code ${code}`);
    }

    webSocketError(socket: ObjectSocket, error: unknown): void {
      this.#sockets.lose(socket, error);
    }
  };
}
