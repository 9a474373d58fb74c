import { field, section, type TransportSpec, urlForPeer } from "../../src/config/index.ts";
import { type ConnectOutboundOptions, connectOutbound } from "./outbound.ts";

/**
 * The `connect` transport of a Configurator, with outbounds only. `options` go to each of them. Its keys are `url`,
 * `protocol`, `credentials`, `compressor` and peers.
 */
export function connectSpec(
  options: Pick<ConnectOutboundOptions, "fetch" | "headers" | "descriptors"> = {},
): TransportSpec {
  const fields = {
    url: field.string(),
    protocol: field.oneOf(["connect", "grpc-web"]),
    credentials: field.oneOf(["omit", "same-origin", "include"]),
    compressor: field.string(),
  };
  return {
    name: "connect",
    hasPeers: true,
    outbound: section(fields, ({ url, protocol, credentials, compressor }, kit) =>
      connectOutbound({
        ...options,
        url: urlForPeer(url, kit.peer, "http://localhost"),
        protocol,
        credentials,
        compressor: compressor ? kit.compressor(compressor) : undefined,
        limits: kit.limits,
      }),
    ),
  };
}
