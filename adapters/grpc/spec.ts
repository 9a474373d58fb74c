import { readFileSync } from "node:fs";
import {
  backoffField,
  field,
  ignoredFields,
  listenField,
  section,
  type TransportKit,
  type TransportSpec,
  yarpcTlsFields,
} from "../../src/config/index.ts";
import type { Limits } from "../../src/core/index.ts";
import { grpcInbound } from "./inbound.ts";
import { grpcOutbound } from "./outbound.ts";

type Shared = Record<"server" | "client", Partial<Limits>>;

function transportSection() {
  const size = field.number({ min: 1 });
  const fields = {
    serverMaxRecvMsgSize: size,
    clientMaxRecvMsgSize: size,
    serverMaxHeaderListSize: size,
    clientMaxHeaderListSize: size,
    backoff: backoffField(),
    ...ignoredFields(
      "serverMaxSendMsgSize",
      "clientMaxSendMsgSize",
      "serverHeaderTableSize",
      "numStreamWorkers",
      "clientConnectionPool",
    ),
  };
  const limits = (maxMessageBytes?: number, maxHeaderBytes?: number): Partial<Limits> => ({
    ...(maxMessageBytes && { maxMessageBytes }),
    ...(maxHeaderBytes && { maxHeaderBytes }),
  });
  return section(fields, (config) => ({
    backoff: config.backoff,
    server: limits(config.serverMaxRecvMsgSize, config.serverMaxHeaderListSize),
    client: limits(config.clientMaxRecvMsgSize, config.clientMaxHeaderListSize),
  }));
}

/** The `grpc` transport of a Configurator. */
export function grpcSpec(): TransportSpec<Shared> {
  const pem = field.convert(field.string(), (path) => readFileSync(path, "utf8"));
  const tlsFields = {
    enabled: field.boolean(),
    certFile: pem,
    keyFile: pem,
    caFile: pem,
    ...yarpcTlsFields("use enabled, certFile, keyFile and caFile"),
  };
  // A certificate that is named and then not used would leave the connection in the clear without a word.
  const tls = field.convert(field.object(tlsFields), ({ enabled, certFile, keyFile, caFile }) => {
    if (enabled === undefined && (certFile || caFile))
      throw new Error('it names certificates, so it must say "enabled: true" or "enabled: false"');
    return enabled ? { cert: certFile, key: keyFile, ca: caFile } : undefined;
  });
  const keepalive = field.object({
    enabled: field.boolean(),
    time: field.duration(),
    ...ignoredFields("timeout", "permit-without-stream"),
  });
  return {
    name: "grpc",
    hasPeers: true,
    transport: transportSection(),
    inbound: section(
      { address: listenField(), tls, reflection: field.boolean() },
      ({ address, tls, reflection }, kit: TransportKit<Shared>) => {
        const { key, cert, ca } = tls ?? {};
        if (tls && !(key && cert)) throw new Error("tls needs certFile and keyFile");
        return grpcInbound({
          ...address,
          reflection,
          tls: key && cert ? { key, cert, ca } : undefined,
          limits: { ...kit.limits, ...kit.transport.server },
        });
      },
    ),
    outbound: section(
      { address: field.string(), compressor: field.string(), tls, "grpc-keepalive": keepalive },
      (config, kit: TransportKit<Shared>) => {
        const address = kit.peer ?? config.address;
        if (!address || (kit.peer && config.address))
          throw new Error('it needs one of "address", "peer", "with" or a peer list');
        const pings = config["grpc-keepalive"];
        return grpcOutbound({
          address,
          tls: config.tls,
          compressor: config.compressor ? kit.compressor(config.compressor) : undefined,
          heartbeat: pings?.enabled ? pings.time || 10_000 : undefined,
          limits: { ...kit.limits, ...kit.transport.client },
        });
      },
    ),
  };
}
