import { readFileSync } from "node:fs";
import {
  backoffField,
  dialAddress,
  field,
  ignoredFields,
  listenField,
  section,
  sizeField,
  type TransportKit,
  type TransportSpec,
  waitField,
  yarpcTlsFields,
} from "../../src/config/index.ts";
import type { Limits } from "../../src/core/index.ts";
import { grpcInbound } from "./inbound.ts";
import { type SendLimits, widest } from "./library.ts";
import { grpcOutbound } from "./outbound.ts";

type End = "server" | "client";
/** What each end may receive, and what it may send. */
type Shared = Record<End, Partial<Limits>> & { sends?: Record<End, SendLimits> };

function transportSection() {
  const size = sizeField();
  const fields = {
    serverMaxRecvMsgSize: size,
    serverMaxSendMsgSize: size,
    clientMaxRecvMsgSize: size,
    clientMaxSendMsgSize: size,
    serverMaxHeaderListSize: size,
    clientMaxHeaderListSize: size,
    backoff: backoffField(),
    ...ignoredFields("serverHeaderTableSize", "numStreamWorkers", "clientConnectionPool"),
  };
  return section(fields, (config, { limits: base }) => {
    const end = (name: End) => {
      const limits = {
        ...base,
        maxMessageBytes: config[`${name}MaxRecvMsgSize`] ?? base.maxMessageBytes,
        maxHeaderBytes: config[`${name}MaxHeaderListSize`] ?? base.maxHeaderBytes,
      };
      // Go sends any size unless it is told otherwise, so an end can at least send what it may receive.
      const wide = widest(base, limits);
      return {
        limits,
        sendLimits: { ...wide, maxMessageBytes: config[`${name}MaxSendMsgSize`] ?? wide.maxMessageBytes },
      };
    };
    const [server, client] = [end("server"), end("client")];
    const inboundLimits = widest(server.limits, server.sendLimits);
    const sends = { server: server.sendLimits, client: client.sendLimits };
    return { backoff: config.backoff, server: server.limits, client: client.limits, sends, inboundLimits };
  });
}

/** grpc-go also takes a target, whose `dns` form has a default port. */
function targetAddress(target: string): string {
  const [, scheme, address = target] = /^(dns|passthrough):\/\/\/(.+)$/.exec(target) ?? [];
  return dialAddress(scheme === "dns" && !/:\d+$/.test(address) ? `${address}:443` : address);
}

/**
 * The `grpc` transport of a Configurator. Both ends take `address` and `tls`. An inbound also takes `reflection`, and
 * an outbound `compressor`, `grpc-keepalive`, and peers, which win over `address`. An outbound's address may start with
 * `dns:///` or `passthrough:///`.
 *
 * Sizes in bytes go under `transports.grpc`, and may be above or below the file's `limits`, which are their defaults:
 * `serverMaxRecvMsgSize`, `serverMaxSendMsgSize`, `serverMaxHeaderListSize`, and the same with `client`. By default an
 * end can also send as much as it may receive. An inbound's sizes raise the dispatcher's limits, unless code sets
 * those, while the file's other inbounds keep to the file's.
 */
export function grpcSpec(): TransportSpec<Shared> {
  const pem = (path: string | undefined) => (path ? readFileSync(path, "utf8") : undefined);
  const tlsFields = {
    enabled: field.boolean(),
    certFile: field.string(),
    keyFile: field.string(),
    caFile: field.string(),
    ...yarpcTlsFields("use enabled, certFile, keyFile and caFile"),
  };
  // A certificate that is named and then not used would leave the connection in the clear without a word.
  const tls = field.convert(field.object(tlsFields), ({ enabled, certFile, keyFile, caFile }) => {
    if (enabled === undefined && (certFile || caFile))
      throw new Error('it names certificates, so it must say "enabled: true" or "enabled: false"');
    // An unset variable must not turn the check of the other end off.
    if (enabled && caFile === "") throw new Error("caFile is empty; name a file, or leave the key out");
    return enabled ? { cert: pem(certFile), key: pem(keyFile), ca: pem(caFile) } : undefined;
  });
  const keepalive = field.object({
    enabled: field.boolean(),
    time: waitField(),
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
          sendLimits: kit.transport.sends?.server,
        });
      },
    ),
    outbound: section(
      { address: field.string(), compressor: field.string(), tls, "grpc-keepalive": keepalive },
      (config, kit: TransportKit<Shared>) => {
        const address = kit.peer ?? config.address;
        if (!address) throw new Error('it needs one of "address", "peer", "with" or a peer list');
        const pings = config["grpc-keepalive"];
        return grpcOutbound({
          address: targetAddress(address),
          tls: config.tls,
          compressor: config.compressor ? kit.compressor(config.compressor) : undefined,
          heartbeat: pings?.enabled ? pings.time || 10_000 : undefined,
          limits: { ...kit.limits, ...kit.transport.client },
          sendLimits: kit.transport.sends?.client,
        });
      },
    ),
  };
}
