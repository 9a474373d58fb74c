// Makes one call and prints its result. It must then end by itself, with no dispatcher stopped.
import process from "node:process";
import { client, Dispatcher } from "isodispatch";
import { postgresStore } from "isodispatch/postgres";
import { Pool } from "pg";
import { counter } from "../behaviour/entities.ts";

const pool = new Pool({ connectionString: process.argv[2] });
const home = new Dispatcher({ name: "home", services: [counter], store: postgresStore(pool) });
console.log(await client<typeof counter>("counter", home)(process.argv[3]).add(7));
await pool.end();
