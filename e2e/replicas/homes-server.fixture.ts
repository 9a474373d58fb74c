// Serves rooms from a SQLite file or a PostgreSQL URL, on the port that it is given, and prints its URL.
import { Dispatcher } from "isodispatch";
import { acceptBatches } from "isodispatch/http";
import { postgresStore } from "isodispatch/postgres";
import { httpInbound } from "isodispatch/server";
import { sqliteStore } from "isodispatch/sqlite";
import { Pool } from "pg";
import { room } from "./room.ts";

const [place, port] = process.argv.slice(2);
const store = place.startsWith("postgres:") ? postgresStore(new Pool({ connectionString: place })) : sqliteStore(place);
const inbound = httpInbound({ port: Number(port), batches: acceptBatches(), websocket: {} });
const dispatcher = new Dispatcher({ name: "home", services: [room], inbounds: [inbound], store, onError() {} });
await dispatcher.start();
process.once("SIGTERM", () => dispatcher.stop().then(() => process.exit(0)));
// It ends with the process that started it.
process.stdin.on("end", () => process.exit(1)).resume();
console.log(inbound.url);
