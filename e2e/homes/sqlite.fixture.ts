// Serves the homes' entities from the SQLite file that it is given, on Node, Deno or Bun, and prints its URL.
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { Dispatcher, service } from "isodispatch";
import { httpInbound } from "isodispatch/server";
import { sqliteStore } from "isodispatch/sqlite";
import { storeCases } from "isodispatch/testing";
import { counter } from "../behaviour/entities.ts";
import { homeServices } from "./entities.ts";

// SQLite's limit on pages holds only for the connection that sets it.
let lastConnection: DatabaseSync;
const { prepare } = DatabaseSync.prototype;
DatabaseSync.prototype.prepare = function (sql) {
  lastConnection = this;
  return prepare.call(this, sql);
};

const path = process.argv[2];

export const probe = service("probe", {
  runtime: () => navigator.userAgent,
  limitPages: (pages: number) => lastConnection.exec(`PRAGMA max_page_count = ${pages}`),
  /** Gives the failure, if any. */
  async storeCase(name: string) {
    const [store, other] = [sqliteStore(`${path}.cases`), sqliteStore(`${path}.cases`)];
    try {
      await storeCases.find((each) => each.name === name).run(store, other);
    } catch (error) {
      return String(error);
    } finally {
      await Promise.all([store.releaseResources(), other.releaseResources()]);
    }
  },
});

const inbound = httpInbound({ port: 0 });
const services = [...homeServices, counter, probe];
const dispatcher = new Dispatcher({
  name: "home",
  services,
  inbounds: [inbound],
  store: sqliteStore(path),
  onError() {},
});
await dispatcher.start();
process.once("SIGTERM", () => dispatcher.stop().then(() => process.exit(0)));
// It ends with the process that started it.
process.stdin.on("end", () => process.exit(1)).resume();
console.log(inbound.url);
