import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { client } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { websocketOutbound } from "isodispatch/websocket";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { bundle } from "../harness/bundle.ts";
import { bytesOfRequest, requestsPerSecond } from "./load.ts";
import { callsPerSecond, compare, matchById } from "./measure.ts";

type Add = (by: number) => Promise<number>;

const postOf = (url: string, send: typeof fetch): Add => {
  const headers = { "content-type": "application/json" };
  return async (json) =>
    (await (await send(url, { method: "POST", headers, body: JSON.stringify({ json }) })).json()).json;
};

/** Replays the request that `connect` makes, each time with a new call id, and checks that every call was applied. */
async function byFetch(origin: string, connections: number, connect: (send: typeof fetch) => Add) {
  let request: string;
  const add = connect(async (input, init) => {
    request = await bytesOfRequest(new Request(input, init));
    return fetch(input, init);
  });
  let total = await add(1);
  const [before, after] = request.split(/(?<=rpc-call-id: ).*/);
  const next = () => {
    total++;
    return after ? before + crypto.randomUUID() + after : before;
  };
  return async (ms: number) => {
    const rate = await requestsPerSecond(origin, next, connections, ms, '{"json":');
    if ((await add(1)) !== ++total) throw new Error("a call was not applied once");
    return rate;
  };
}

function bySocket(add: Add, inFlight: number) {
  let total = 0;
  const echo = async (payload) => ((await add(1)) === ++total ? payload : {});
  return (ms: number) => callsPerSecond(echo, inFlight, ms);
}

async function race(title: string, runs: Record<string, (ms: number) => Promise<number>>): Promise<void> {
  for (const run of Object.values(runs)) await run(3000);
  const contenders = Object.entries(runs).map(([name, run]) => [name, () => run(250)]);
  await compare(`A counter in a Durable Object, ${title}`, "calls/s", Object.fromEntries(contenders));
}

export default async function object(): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "isodispatch-bench-"));
  const worker = {
    name: "main",
    modules: true,
    script: await bundle("e2e/bench/servers/object.fixture.ts"),
    compatibilityDate: "2026-11-30",
    durableObjects: {
      COUNTERS: { className: "Counters", useSQLite: true },
      BY_HAND: { className: "ByHand", useSQLite: true },
    },
    // Miniflare's usual socket passes each request through another Worker.
    unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
  };
  const options = { cf: false, resourcePersistencePath: folder, workers: [worker] };
  const miniflare = new Miniflare(convertV4MiniflareOptions(options as never));
  try {
    const { origin } = await miniflare.unsafeGetDirectURL();
    for (const inFlight of [32, 1]) {
      const address = `fetch-${inFlight}`;
      const counter = (fetch) => client("counter", fetchOutbound({ url: `${origin}/rpc`, fetch }))(address).add;
      await race(`by fetch through its Worker, ${inFlight} in flight`, {
        "by hand": await byFetch(origin, inFlight, (send) => postOf(`${origin}/by-hand/${address}`, send)),
        isodispatch: await byFetch(origin, inFlight, counter),
      });
    }
    for (const inFlight of [32, 1]) {
      const address = `socket-${inFlight}`;
      const socket = new WebSocket(`${origin}/by-hand/${address}`);
      await once(socket, "open");
      const byHand = matchById(
        (message) => socket.send(JSON.stringify(message)),
        (listener) => socket.addEventListener("message", ({ data }) => listener(JSON.parse(data))),
      );
      const outbound = websocketOutbound({ url: `${origin}/socket/${address}` });
      await race(`by its own socket, ${inFlight} in flight`, {
        "by hand": bySocket(byHand, inFlight),
        isodispatch: bySocket(client("counter", outbound)(address).add, inFlight),
      });
      socket.close();
      await outbound.stop();
    }
  } finally {
    await miniflare.dispose();
    rmSync(folder, { recursive: true });
  }
}
