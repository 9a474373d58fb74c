// Entities in Durable Objects on workerd, with their storage on disk. Most calls take each object's own socket.
import { client } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { websocketOutbound } from "isodispatch/websocket";
import type { Part } from "./parts.ts";
import { tallyCalls } from "./tally-calls.ts";
import { startMeasuredWorker } from "./workerd.ts";

const addresses = ["t0", "t1", "t2", "t3"];

export async function startObjects(): Promise<Part> {
  const server = await startMeasuredWorker("objects-worker.fixture.ts", { TALLIES: "Tallies" });
  const sockets = new Map(addresses.map((name) => [name, websocketOutbound({ url: `${server.url}/socket/${name}` })]));
  const instances = new Set<number>();
  return {
    ...tallyCalls({
      addresses: addresses.length,
      width: 200,
      destOf: (address) => sockets.get(address),
      otherWay: fetchOutbound({ url: `${server.url}/rpc` }),
      shut: (isShut) => client("gate", sockets.get("t0")).shut(isShut),
    }),
    async stored() {
      const sums = { ids: 0, rows: 0, bytes: 0 };
      for (const address of addresses) {
        const counts = await (await fetch(`${server.url}/stored/${address}`)).json();
        for (const name in sums) sums[name] += counts[name];
        instances.add(counts.instance);
      }
      // An object that was evicted has lost what it had gathered, so this tells how much the heap can show.
      return { ...sums, instances: instances.size };
    },
    liveBytes: server.liveBytes,
    async stop() {
      for (const socket of sockets.values()) await socket.stop();
      await server.stop();
    },
  };
}
