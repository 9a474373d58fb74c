import { isBytes } from "../../src/bytes/index.ts";
import {
  type CallKind,
  Context,
  type Dest,
  DispatchError,
  type Invoke,
  invoke,
  type Message,
  type Reply,
} from "../../src/core/index.ts";
import { fetchEventKey, fromFetchEvent, type HttpServer, httpServer, toResponse } from "../../src/http/index.ts";
import { Dispatcher, type DispatcherOptions } from "../../src/index.ts";
import { type Chores, trustAsOutbox } from "../../src/serving/index.ts";
import { checkOptions } from "../../src/setup/index.ts";
import { OwnAddress } from "./address.ts";
import { SharedAlarm } from "./alarm.ts";
import { Database } from "./database.ts";
import { envKey } from "./env.ts";
import { Gathering } from "./gathering.ts";
import { HibernatingSockets } from "./hibernation.ts";
import type { DurableState, ObjectSocket } from "./host.ts";
import { neighbours } from "./neighbours.ts";
import { hasOutboxMark } from "./object-transport/outbox-mark.ts";
import { RestingStreams } from "./resting-streams.ts";
import { SqliteStore } from "./store.ts";
import { Succession } from "./succession.ts";

/** What each object of a class serves. Its middleware sees every call, by fetch and by socket. */
export interface DurableEntitiesOptions extends Pick<DispatcherOptions, "onError" | "limits"> {
  services: NonNullable<DispatcherOptions["services"]>;
  /** Where `ctx.outbox` sends, by service. A service of this class needs none: its messages go to their address's object. */
  outbounds?: DispatcherOptions["outbounds"];
  middleware?: DispatcherOptions["middleware"];
  /**
   * Milliseconds between signs of life while calls are open, and between checks that a stream's object has not moved.
   * Default 5,000. An object stays awake for one more after a stream, or a call on a socket.
   */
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

/** A subclass's share of the object's one alarm. */
export interface OwnAlarm {
  /**
   * Has `onOwnAlarm` run at this time, in place of any earlier one. `null` cancels it. A number is milliseconds since
   * 1970. The time is stored, so it outlasts a restart.
   */
  setOwnAlarm(time: number | Date | null): Promise<void>;
  /**
   * For a subclass to override. It runs at least once for a time, and may set the next. If it throws, it runs again
   * after 2 to 60 seconds, until it succeeds.
   */
  onOwnAlarm(): void | Promise<void>;
}

/**
 * A Durable Object class: `export class Counters extends durableEntities({ services: [counter] }) {}`. Entities of the
 * class that have the same address share an object, and each has its own lock. It answers no Workers RPC.
 */
export function durableEntities(
  options: DurableEntitiesOptions,
): new (
  state: DurableState,
  env: unknown,
) => DurableEntities & OwnAlarm {
  if (!Array.isArray(options?.services) || options.services.length === 0)
    throw new DispatchError("invalid-argument", "durableEntities needs services, as in { services: [counter] }");
  checkOptions("durableEntities", options, ["services", "outbounds", "middleware", "onError", "limits", "heartbeat"]);
  const { heartbeat, ...given } = options;
  const settings = { ...given, name: "durable-object" };
  // A mistake in the options then fails the deployment, and not each call.
  const model = new Dispatcher(settings);
  // A mounted service lives elsewhere, whatever the address.
  const ownServices = [...new Set(model.routes().flatMap((route) => ("serve" in route ? route.service : [])))];

  return class implements DurableEntities, OwnAlarm {
    readonly #state: DurableState;
    readonly #env: unknown;
    readonly #alarm: SharedAlarm;
    readonly #store: SqliteStore;
    readonly #chores: Chores;
    readonly #http: HttpServer;
    readonly #sockets: HibernatingSockets;

    constructor(state: DurableState, env: unknown) {
      const db = new Database(state.storage);
      const own = new OwnAddress(state, env, () => db.fact("address"));
      const resting = new RestingStreams(state, heartbeat ?? 5000);
      const gathering = new Gathering(model.limits.maxWaiters);
      const pass = (ctx: Context, message: Message, kind: CallKind): Promise<Reply> => {
        resting.checkPages();
        const request = ctx.get(fetchEventKey)?.request;
        if (request && hasOutboxMark(request, state.id)) trustAsOutbox(ctx, message);
        ctx.set(envKey, env);
        const turn = request && gathering.join();
        return turn ? turn.then(() => invoke(dispatcher, kind, ctx, message)) : invoke(dispatcher, kind, ctx, message);
      };
      // The store checks the address too, for middleware that changes it.
      const check = async (ctx: Context, message: Message, kind: CallKind): Promise<Reply> => {
        if (message.address && !own.isKnown(message.address)) await own.check(message.address);
        if (kind === "stream") await succession.admit(ctx);
        return pass(ctx, message, kind);
      };
      const admit =
        (kind: CallKind): Invoke =>
        (ctx, message) =>
          (kind === "stream" || (message.address && !own.isKnown(message.address)) ? check : pass)(ctx, message, kind);
      this.#state = state;
      this.#env = env;
      this.#alarm = new SharedAlarm(state.storage, db);
      this.#store = new SqliteStore(db, own, this.#alarm);
      const succession = new Succession(this.#store, heartbeat ?? 5000, (error) => this.#sockets.dropAll(error));
      const sameClass = neighbours(own, () => dispatcher, model.limits);
      const outbounds = { ...Object.fromEntries(ownServices.map((name) => [name, sameClass])), ...settings.outbounds };
      const dispatcher: Dispatcher = new Dispatcher({ ...settings, outbounds, store: this.#store });
      const background = new Context({ waitUntil: (work) => state.waitUntil(work) }).set(envKey, env);
      this.#chores = Object.assign(dispatcher.parts.chores, { hasAlarm: true, context: () => background });
      const dest: Dest = {
        call: admit("unary"),
        send: admit("oneway"),
        stream: admit("stream"),
        describe: (call) => dispatcher.describe(call),
        limits: dispatcher.limits,
      };
      this.#http = httpServer(dest, { heartbeat });
      this.#sockets = new HibernatingSockets(state, dest, heartbeat, resting);
      this.#chores.expectsReaders = resting.recall();
    }

    async fetch(request: Request): Promise<Response> {
      if (request.headers.get("upgrade")?.toLowerCase() === "websocket") return this.#sockets.accept(request);
      const response = await this.#http(fromFetchEvent({ request, env: this.#env, execution: this.#state }));
      // The runtime adds none on this hop, and without it the Worker must read the reply as a stream.
      const { body, headers } = response;
      if (typeof body === "string" ? !/[^\0-\x7f]/.test(body) : isBytes(body))
        headers["content-length"] = String((body as string | Uint8Array).length);
      return toResponse(response);
    }

    alarm(): Promise<void> {
      return this.#alarm.run({
        deliver: () => Promise.all(this.#chores.all.map((chore) => chore.wake())),
        prune: () => this.#store.prune(),
        own: () => this.onOwnAlarm(),
      });
    }

    setOwnAlarm(time: number | Date | null): Promise<void> {
      return this.#alarm.setOwn(time);
    }

    onOwnAlarm(): void | Promise<void> {}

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
