// Writes the JSON Schema of a configuration with every spec that the package ships. It runs after the build.
import { writeFileSync } from "node:fs";
import { cloudflareQueueSpec, durableObjectSpec } from "isodispatch/cloudflare";
import { Configurator } from "isodispatch/config";
import { connectSpec } from "isodispatch/connect";
import { etpSpec } from "isodispatch/etp";
import { grpcSpec } from "isodispatch/grpc";
import { outboxSpec } from "isodispatch/indexeddb";
import { workerSpec } from "isodispatch/port";
import { postgresSpec } from "isodispatch/postgres";
import { redisSpec } from "isodispatch/redis";
import { dnsSpec, httpSpec, peersFileSpec } from "isodispatch/server";
import { sqliteSpec } from "isodispatch/sqlite";
import { tabsSpec } from "isodispatch/tabs";
import { tchannelSpec } from "isodispatch/tchannel";
import { websocketSpec } from "isodispatch/websocket";

const configurator = new Configurator({
  transports: [
    httpSpec(),
    websocketSpec(),
    workerSpec(),
    tabsSpec(undefined),
    durableObjectSpec(),
    cloudflareQueueSpec(),
    etpSpec({}),
    grpcSpec(),
    tchannelSpec(),
    connectSpec(),
    redisSpec(),
    outboxSpec(),
  ],
  updaters: [dnsSpec(), peersFileSpec()],
  stores: [sqliteSpec(), postgresSpec()],
});
writeFileSync(new URL("../dist/config.schema.json", import.meta.url), `${JSON.stringify(configurator.jsonSchema())}\n`);
