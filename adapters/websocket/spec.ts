import { backoffField, field, section, type TransportSpec, urlForPeer } from "../../src/config/index.ts";
import { type WebSocketOutboundOptions, websocketOutbound } from "./outbound.ts";

/** The `websocket` transport of a Configurator. `options` go to each outbound. The inbound is `websocket` under an `http` one. */
export function websocketSpec(
  options: Pick<WebSocketOutboundOptions, "headers" | "serve" | "onState" | "WebSocket"> = {},
): TransportSpec {
  return {
    name: "websocket",
    hasPeers: true,
    outbound: section(
      { url: field.string(), heartbeat: field.duration(), backoff: backoffField(), failFast: field.boolean() },
      ({ url, heartbeat, backoff, failFast }, { peer, limits }) =>
        websocketOutbound({
          ...options,
          url: urlForPeer(url, peer, "ws://localhost"),
          heartbeat,
          backoff,
          limits,
          failFast: failFast || peer !== undefined,
        }),
    ),
  };
}
