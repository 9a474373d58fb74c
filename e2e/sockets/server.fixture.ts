// Serves on Node, Deno or Bun, and stops its inbound alone when its input says so.
import process from "node:process";
import { Context, Dispatcher, service, withEventId } from "isodispatch";
import { httpInbound } from "isodispatch/server";

const gate = Promise.withResolvers<void>();
const inbound = httpInbound({ port: 0, websocket: {} });
let held = 0;

const host = service("host", {
  name: () => "old",
  held: () => held,
  hold() {
    held++;
    return gate.promise.then(() => "finished");
  },
  async *watch(_: undefined, ctx) {
    yield withEventId("1", "old");
    await ctx.race(new Promise(() => {}));
  },
});

await new Dispatcher({ name: "old", services: [host], inbounds: [inbound] }).start();
console.log(inbound.url);
process.stdin.on("data", (line) => {
  if (String(line).includes("stop")) void inbound.stop(new Context({ timeout: 60_000 }));
  else gate.resolve();
});
