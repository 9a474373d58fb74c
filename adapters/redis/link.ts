import { Context, DispatchError, messageOf, notDelivered, outcomeUnknown } from "../../src/core/index.ts";
import { loadConnector, type RedisClient, type RedisConnectionOptions, redisUrl } from "./client.ts";
import { waitPatiently } from "./patience.ts";

/** Throws unless each option is a positive whole number that a timer can hold. */
export function checkPositive(options: Record<string, number>): void {
  for (const [name, value] of Object.entries(options))
    if (!Number.isInteger(value) || value < 1 || value > 2 ** 30)
      throw new DispatchError("invalid-argument", `${name} must be a whole number from 1 to ${2 ** 30}, not ${value}`);
}

/** The word in capitals that starts an error reply. Redis 6.2 puts a script's error behind a story of its own. */
function kindOf(reply: string): string | undefined {
  return (/^ERR Error running script .*@user_script: ?\d+: -?([A-Z]{3,}) /.exec(reply) ??
    /^([A-Z]{3,}) /.exec(reply))?.[1];
}

/** A connection that is opened on first use, and again after it is lost. Every command settles, with a coded error. */
export class Link {
  readonly #name: string;
  readonly #timeout: number;
  readonly #load: () => Promise<(signal: AbortSignal) => Promise<RedisClient>>;
  #client: RedisClient | undefined;
  #opening: Promise<RedisClient> | undefined;
  isClosed = false;

  constructor({ address, connect, responseTimeout = 2000 }: RedisConnectionOptions) {
    checkPositive({ responseTimeout });
    this.#timeout = responseTimeout;
    if (address && !connect) {
      const url = redisUrl(address);
      this.#name = `Redis at ${url.host}`;
      this.#load = () => loadConnector(url);
    } else if (connect && !address) {
      this.#name = "Redis";
      this.#load = async () => () => connect();
    } else throw new DispatchError("invalid-argument", "a Redis queue needs either address or connect");
  }

  /** Nothing is sent once `ctx` is cancelled. `blocksFor` is how long Redis may rightly stay silent. */
  async command(args: readonly (string | Uint8Array)[], ctx?: Context, blocksFor = 0): Promise<unknown> {
    if (this.isClosed) throw notDelivered(`the connection to ${this.#name} was stopped`);
    const client = this.#client?.isOpen ? this.#client : await this.#open();
    ctx?.throwIfCancelled();
    const patience = this.#timeout + blocksFor;
    let stopWaiting: (() => void) | undefined;
    try {
      return await new Promise((resolve, reject) => {
        stopWaiting = waitPatiently(patience, () => reject(new Error(`no answer in ${patience} ms`)));
        client.command(args).then(resolve, reject);
      });
    } catch (error) {
      throw this.#failure(client, error);
    } finally {
      stopWaiting?.();
    }
  }

  close(): void {
    this.isClosed = true;
    this.#client?.close();
  }

  #failure(client: RedisClient, cause: unknown): DispatchError {
    const text = messageOf(cause);
    const kind = client.isOpen ? kindOf(text) : undefined;
    // After a failover, a new connection may reach the new primary.
    if (!kind || kind === "READONLY" || kind === "MASTERDOWN") {
      if (this.#client === client) this.#client = undefined;
      client.close();
    }
    if (!kind) return outcomeUnknown(`the connection to ${this.#name} failed: ${text}`, cause);
    const message = `${this.#name} refused: ${text}`;
    if (kind === "OOM") return new DispatchError("resource-exhausted", message, { reason: "not-delivered", cause });
    const isLasting = /^(WRONGTYPE|NOAUTH|NOPERM|ERR)$/.test(kind);
    return isLasting ? new DispatchError("failed-precondition", message, { cause }) : notDelivered(message, cause);
  }

  #open(): Promise<RedisClient> {
    this.#opening ??= this.#connect().finally(() => {
      this.#opening = undefined;
    });
    return this.#opening;
  }

  async #connect(): Promise<RedisClient> {
    const connect = await this.#load();
    const ctx = new Context();
    const stopWaiting = waitPatiently(this.#timeout, () => ctx.cancel());
    const connecting = (async () => connect(ctx.signal))();
    try {
      const client = await ctx.race(connecting);
      if (this.isClosed) throw new Error("it was stopped");
      this.#client = client;
      return client;
    } catch (cause) {
      connecting.then((late) => late.close()).catch(() => {});
      const why = ctx.cancelled ? `no answer in ${this.#timeout} ms` : messageOf(cause);
      throw notDelivered(`cannot connect to ${this.#name}: ${why}`, cause);
    } finally {
      stopWaiting();
      ctx.close();
    }
  }
}
