import {
  backoffField,
  dialAddress,
  field,
  ignoredFields,
  listenField,
  section,
  type TransportSpec,
  yarpcTlsFields,
} from "../../src/config/index.ts";
import { tchannelInbound } from "./inbound.ts";
import { tchannelOutbound } from "./outbound.ts";

/**
 * The `tchannel` transport of a Configurator. An inbound takes `address`, and an outbound `checksum` and peers. Unlike
 * in Go, a file may have several inbounds.
 */
export function tchannelSpec(): TransportSpec {
  const tls = field.object(yarpcTlsFields("use gRPC with TLS, or a proxy that adds it"));
  const always = field.ignored("is always on here");
  const transportFields = {
    connBackoff: backoffField(),
    propagateCancel: always,
    sendCancelOnContextCanceled: always,
    ...ignoredFields("connTimeout"),
  };
  return {
    name: "tchannel",
    kinds: ["unary", "oneway"],
    hasPeers: true,
    transport: section(transportFields, ({ connBackoff }) => ({ backoff: connBackoff })),
    inbound: section({ address: listenField(), tls }, ({ address }, { keptLimits: limits }) =>
      tchannelInbound({ ...address, limits }),
    ),
    outbound: section(
      { checksum: field.oneOf(["none", "crc32", "crc32c"]), tls, ...ignoredFields("enable-buffer-reuse") },
      ({ checksum }, { peer, limits }) => {
        if (!peer) throw new Error('it needs "peer", "with" or a peer list');
        return tchannelOutbound({ address: dialAddress(peer), checksum, limits });
      },
    ),
  };
}
