import {
  field,
  ignoredFields,
  listenField,
  originsField,
  type Spec,
  section,
  type TransportSpec,
  yarpcTlsFields,
} from "../../src/config/index.ts";
import type { PeerUpdater } from "../../src/peers/index.ts";
import { fetchSpec } from "../fetch/spec.ts";
import { cors } from "../hono/cors.ts";
import { httpInbound } from "./inbound.ts";
import { pollDns, pollFile } from "./updaters.ts";

/** The `http` transport of a Configurator: the outbounds of `fetchSpec`, and inbounds that listen. */
export function httpSpec(options?: Parameters<typeof fetchSpec>[0]): TransportSpec {
  const grabbed = field.convert(field.string(), (name) => {
    if (!/^x-/i.test(name)) throw new Error(`"${name}" must start with x-`);
    return name;
  });
  const inboundFields = {
    address: listenField(),
    grabHeaders: field.list(grabbed),
    cors: field.convert(
      field.object({ origins: field.required(originsField()), credentials: field.boolean() }),
      (given) => cors(given) && given,
    ),
    websocket: field.object({ origins: originsField(), heartbeat: field.duration() }),
    timeout: field.duration(),
    tls: field.object(yarpcTlsFields("end TLS at a proxy in front")),
    shutdownTimeout: field.ignored("is the top-level drainTimeout here"),
    ...ignoredFields(
      "readHeaderTimeout",
      "readTimeout",
      "writeTimeout",
      "idleTimeout",
      "disableHTTP2",
      "canonicalizeHeaderKeys",
      "headerCaseMapping",
    ),
  };
  return {
    ...fetchSpec(options),
    inbound: section(
      inboundFields,
      ({ address, grabHeaders, cors, websocket, timeout }, { compressors, keptLimits: limits }) =>
        httpInbound({ ...address, grabHeaders, cors, websocket, timeout, compressors, limits }),
    ),
  };
}

/** The `dns` updater of a Configurator. */
export function dnsSpec(): Spec<PeerUpdater> {
  const fields = { name: field.required(field.string()), port: field.number({ min: 1 }), interval: field.duration() };
  return { name: "dns", ...section(fields, ({ name, ...options }) => pollDns(name, options)) };
}

/** The `peers-file` updater of a Configurator. The file's format is told from its text. */
export function peersFileSpec(): Spec<PeerUpdater> {
  const fields = {
    path: field.required(field.string()),
    format: field.oneOf(["json", "lines"]),
    interval: field.duration(),
  };
  return { name: "peers-file", ...section(fields, ({ path, interval }) => pollFile(path, { interval })) };
}
