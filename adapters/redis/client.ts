import { DispatchError } from "../../src/core/index.ts";
import { importPeer } from "../../src/setup/index.ts";

/** One connection to Redis. It must not reconnect, nor send a command twice. */
export interface RedisClient {
  /** Gives strings as bytes. An error reply rejects with Redis's own text as the message. */
  command(args: readonly (string | Uint8Array)[]): Promise<unknown>;
  /** False once the connection is lost. */
  readonly isOpen: boolean;
  /** Ends the connection at once, and rejects the commands that wait. */
  close(): void;
}

/** How to reach Redis: give `address` or `connect`. */
export interface RedisConnectionOptions {
  /** `host:port`, or a `redis://` or `rediss://` URL, which can hold a user, a password and a database. */
  address?: string | undefined;
  /** Opens a connection in some other way, such as with another library or a private certificate authority. */
  connect?: (() => Promise<RedisClient>) | undefined;
  /**
   * Milliseconds to connect, and for each answer, before Redis counts as unreachable. Default 2,000. A busy event loop
   * extends it.
   */
  responseTimeout?: number | undefined;
}

/** The URL that an address stands for. The error leaves the address out, since it may hold a password. */
export function redisUrl(address: string): URL {
  const text = address.includes("://") ? address : `redis://${address}`;
  if (/^rediss?:\/\/[^/]/.test(text) && URL.canParse(text)) return new URL(text);
  throw new DispatchError("invalid-argument", "a Redis address is host:port, or a redis:// or rediss:// URL");
}

/** Loads the `redis` package, and gives a way to connect with it. `signal` abandons an attempt. */
export async function loadConnector(url: URL): Promise<(signal: AbortSignal) => Promise<RedisClient>> {
  const { createClient, RESP_TYPES } = await importPeer("redis", () => import("redis"));
  const options = { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer }, timeout: 0 };
  return async (signal) => {
    const client = createClient({
      url: url.href,
      RESP: 2,
      maintNotifications: "disabled",
      disableOfflineQueue: true,
      socket: { reconnectStrategy: false },
    });
    // Each failure also rejects a command.
    client.on("error", () => {});
    const close = (): void => {
      if (client.isOpen) client.destroy();
    };
    signal.addEventListener("abort", close);
    await client.connect().finally(() => signal.removeEventListener("abort", close));
    return {
      command: (args) =>
        client.sendCommand(
          args.map((arg) => (typeof arg === "string" ? arg : Buffer.from(arg.buffer, arg.byteOffset, arg.length))),
          options,
        ),
      get isOpen() {
        return client.isReady;
      },
      close,
    };
  };
}
