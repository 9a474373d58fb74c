// Sets one timer, and ends when nothing holds the process. The arguments are its delay, and "start" and "stop" if wanted.
import process from "node:process";
import { client, Dispatcher, entity } from "isodispatch";

const clock = entity(
  "clock",
  { state: () => ({}) },
  {
    set: (ms: number, ctx): Promise<void> => client<typeof clock>("clock", ctx.outbox.after(ms))("a").ring.send(),
    ring: () => console.log("rang"),
  },
);

const [delay, ...steps] = process.argv.slice(2);
const dispatcher = new Dispatcher({ name: "app", services: [clock] });
if (steps.includes("start")) await dispatcher.start();
await client<typeof clock>("clock", dispatcher)("a").set(Number(delay));
if (steps.includes("stop")) await dispatcher.stop();
