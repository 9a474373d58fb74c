// Serves the homes' entities from the database that it is given, and prints its URL.
import { client, Dispatcher, entity, service } from "isodispatch";
import { postgresStore } from "isodispatch/postgres";
import { httpInbound } from "isodispatch/server";
import { Pool } from "pg";
import { counter } from "../behaviour/entities.ts";
import { homeServices } from "./entities.ts";

/** Unlike an entity, it would show a message that came twice. */
const heard: number[] = [];
const bell = service("bell", { ring: (n: number) => void heard.push(n), heard: () => heard });

const clock = entity(
  "clock",
  { state: () => ({}) },
  {
    set: ({ n, ms }: { n: number; ms: number }, ctx) => client<typeof bell>("bell", ctx.outbox.after(ms)).ring.send(n),
    status: (_: undefined, ctx) => ctx.outbox.status(),
  },
);

const inbound = httpInbound({ port: 0 });
const dispatcher = new Dispatcher({
  name: "home",
  services: [...homeServices, counter, bell, clock],
  inbounds: [inbound],
  store: postgresStore(new Pool({ connectionString: process.argv[2], max: 5 })),
  onError() {},
});
await dispatcher.start();
// It ends with the process that started it.
process.stdin.on("end", () => process.exit(1)).resume();
console.log(inbound.url);
