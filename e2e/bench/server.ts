import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { bundle } from "../harness/bundle.ts";
import { runScript, type Server, serverOf } from "../harness/servers.ts";
import { httpPairs } from "./http-pairs.ts";
import { requestOf, requestsPerSecond } from "./load.ts";
import { compare } from "./measure.ts";

/** On a socket of its own, since Miniflare's usual one passes each request through another Worker. */
async function startWorker(name: string): Promise<Server> {
  const worker = {
    name: "main",
    modules: true,
    script: await bundle("e2e/bench/servers/worker.fixture.ts"),
    compatibilityDate: "2026-11-30",
    bindings: { CONTENDER: name },
    unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
  };
  const miniflare = new Miniflare(convertV4MiniflareOptions({ cf: false, workers: [worker] } as never));
  return { url: (await miniflare.unsafeGetDirectURL()).origin, stop: () => miniflare.dispose() };
}

export default async function server(): Promise<void> {
  for (const runtime of (process.env.RUNTIMES ?? "node,deno,workerd").split(",") as ("node" | "deno" | "workerd")[]) {
    const servers: Server[] = [];
    const contenders = {};
    try {
      for (const name of ["bare Hono", "httpInbound", "isodispatch", "same wire, by hand", "Cap'n Web", "oRPC"]) {
        if (name === "httpInbound" && runtime === "workerd") continue;
        const started = await (runtime === "workerd"
          ? startWorker(name)
          : serverOf(runScript(runtime, "e2e/bench/servers/listen.fixture.ts", [name])));
        servers.push(started);
        const request = await requestOf(httpPairs[name] ?? httpPairs.isodispatch, started.url);
        await requestsPerSecond(started.url, request, 32, 3000);
        contenders[name === "isodispatch" ? "toHono" : name] = () => requestsPerSecond(started.url, request, 32, 250);
      }
      await compare(`Server over loopback on ${runtime}, 32 connections`, "calls/s", contenders);
    } finally {
      await Promise.all(servers.map((started) => started.stop()));
    }
  }
}
