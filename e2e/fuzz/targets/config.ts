import assert from "node:assert/strict";
import { fetchSpec } from "../../../adapters/fetch/index.ts";
import { websocketSpec } from "../../../adapters/websocket/index.ts";
import { Configurator } from "../../../src/config.ts";
import type { Target } from "../fuzz.ts";

// Loading starts nothing and makes no call, so no address that a mutation makes up is ever reached.
const configurator = new Configurator({
  transports: [fetchSpec(), websocketSpec()],
  env: { HOST: "a.invalid" },
  onWarning() {},
});

const yaml = `name: shop
drainTimeout: 1m30s
limits: { maxDepth: 10 }
x-peers: &peers { peers: ["a.invalid:1", "b.invalid:2"] }
outbounds:
  users:
    service: people
    http:
      url: https://\${HOST:b.invalid}/rpc
      round-robin: { <<: *peers }
  prices:
    unary: { local: {} }
    stream: { websocket: { url: "wss://a.invalid/ws" } }
logging: { levels: { success: debug } }
middleware:
  outbound:
    retry: {}
`;
const json = JSON.stringify({
  name: "shop",
  limits: { maxDepth: 10 },
  outbounds: { users: { http: { url: "https://a.invalid", "round-robin": { peers: ["a.invalid:1"] } } } },
  metrics: { tagsBlocklist: ["a"] },
  middleware: { outbound: { retry: {} } },
});

export const configTargets: Record<string, Target> = {
  configuration: {
    seeds: [yaml, json],
    async run(input) {
      const { name, outbounds } = await configurator.load(input);
      assert(name && typeof name === "string");
      assert.equal(Object.getPrototypeOf(outbounds), Object.prototype);
    },
  },
};
