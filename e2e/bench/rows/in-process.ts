// A home on Node in a process of its own, so that its memory is its alone.
import { fork } from "node:child_process";
import { once } from "node:events";
import { Dispatcher } from "isodispatch";
import type { OpenHome } from "../rows.ts";
import { room, runStep } from "./room.ts";

/** The module at `url` exports `storeAt(place)`, which gives the store. */
export async function openInProcess(url: string, place = ""): Promise<OpenHome> {
  const child = fork(import.meta.filename, [url, place], { execArgv: ["--expose-gc"] });
  const exit = once(child, "exit");
  const failure = exit.then(([code]) => Promise.reject(new Error(`the home ended with code ${code}`)));
  const answer = async () => (await Promise.race([once(child, "message"), failure]))[0];
  const ask = (question: object) => child.send(question) && answer();
  await answer();
  return {
    run: (step, rows) => ask({ step, rows }),
    memory: () => ask({}),
    close: () => child.kill() && exit,
  };
}

function memoryInUse() {
  globalThis.gc();
  const { heapUsed, arrayBuffers, rss } = process.memoryUsage();
  return { "live heap and buffers": heapUsed + arrayBuffers, resident: rss };
}

if (import.meta.main) {
  const [url, place] = process.argv.slice(2);
  process.on("disconnect", () => process.exit());
  // Not awaited at the top level: the module being loaded imports this one.
  void import(url).then(async ({ storeAt }) => {
    const dispatcher = new Dispatcher({ name: "bench", services: [room], store: await storeAt(place) });
    process.on("message", async ({ step, rows }) =>
      process.send(step ? await runStep(dispatcher, step, rows) : memoryInUse()),
    );
    process.send("ready");
  });
}
