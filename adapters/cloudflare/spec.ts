import { field, section, type TransportSpec } from "../../src/config/index.ts";
import { durableObjectOutbound } from "./object-transport/outbound.ts";
import { queueOutbound } from "./queue-outbound.ts";

/** The `durable-object` transport of a Configurator. A file names the `binding`. */
export function durableObjectSpec(): TransportSpec {
  return {
    name: "durable-object",
    outbound: section({ binding: field.required(field.string()) }, ({ binding }, { limits }) =>
      durableObjectOutbound(binding, { limits }),
    ),
  };
}

/** The `cloudflare-queue` transport of a Configurator, for oneway calls. A file names the producer's `binding`. */
export function cloudflareQueueSpec(): TransportSpec {
  return {
    name: "cloudflare-queue",
    kinds: ["oneway"],
    outbound: section({ binding: field.required(field.string()) }, ({ binding }, { limits }) =>
      queueOutbound(binding, { limits }),
    ),
  };
}
