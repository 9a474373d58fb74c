import type { Channel } from "../../src/channel/index.ts";
import { field, lazyOutbound, named, section, type TransportSpec } from "../../src/config/index.ts";
import type { Inbound } from "../../src/core/index.ts";
import { type EtpInboundOptions, etpInbound } from "./inbound.ts";
import { etpOutbound } from "./outbound.ts";

/**
 * The `etp` transport of a Configurator. A file names one of `channels`, which is opened when it is first needed. An
 * inbound takes `channel` and `timeout`, and an outbound `channel`.
 */
export function etpSpec(
  channels: Readonly<Record<string, () => Channel>>,
  options: Pick<EtpInboundOptions, "router" | "onError"> = {},
): TransportSpec {
  const channel = field.required(field.convert(field.string(), (name) => named("channel", name, channels)));
  return {
    name: "etp",
    kinds: ["unary", "oneway"],
    outbound: section({ channel }, (config, { limits }) =>
      lazyOutbound("etp", limits, () => etpOutbound(config.channel(), { limits })),
    ),
    inbound: section({ channel, timeout: field.duration() }, (config, { keptLimits: limits }): Inbound => {
      let inbound: Inbound | undefined;
      return {
        start(dest) {
          inbound = etpInbound(config.channel(), { limits, ...options, timeout: config.timeout });
          return inbound.start(dest);
        },
        stop: (ctx) => inbound?.stop(ctx),
      };
    }),
  };
}
