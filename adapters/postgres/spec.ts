import { field, type Spec, section } from "../../src/config/index.ts";
import { importPeer, misuse } from "../../src/setup/index.ts";
import type { EntityStore } from "../../src/store/index.ts";
import type { PoolSource } from "./database.ts";
import type { PostgresPool } from "./pool.ts";
import { defaultTimeout, isPostgresUrl, storeOn } from "./store.ts";

/** A pool that is made on first use, and again after it has been ended. */
function ownPool(options: object): PoolSource {
  let pool: (PostgresPool & { end(): Promise<void> }) | undefined;
  return {
    async get() {
      if (pool) return pool;
      const { Pool } = await importPeer("pg", () => import("pg"));
      return (pool ??= new Pool(options));
    },
    async end() {
      const last = pool;
      pool = undefined;
      await last?.end();
    },
  };
}

/** The `postgres` store of a Configurator. It makes its own pool, and ends it when the dispatcher stops. */
export function postgresSpec(): Spec<EntityStore> {
  // The error leaves the text out, since it may hold a password.
  const url = field.convert(field.string(), (text) => {
    if (isPostgresUrl(text)) return text;
    throw misuse("expected a postgres:// URL");
  });
  const fields = {
    url: field.required(url),
    directUrl: url,
    maxConnections: field.number({ min: 1 }),
    responseTimeout: field.duration(),
  };
  return {
    name: "postgres",
    ...section(fields, ({ url, maxConnections, ...options }) => {
      const connectionTimeoutMillis = options.responseTimeout ?? defaultTimeout;
      const pool = { connectionString: url, max: maxConnections, connectionTimeoutMillis, allowExitOnIdle: true };
      return storeOn(ownPool(pool), options);
    }),
  };
}
