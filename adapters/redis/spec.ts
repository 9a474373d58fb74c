import { field, queueFields, section, type TransportKit, type TransportSpec } from "../../src/config/index.ts";
import { type RedisConnectionOptions, redisUrl } from "./client.ts";
import { redisInbound } from "./inbound.ts";
import { redisOutbound } from "./outbound.ts";

type Kit = TransportKit<RedisConnectionOptions>;

/** The `redis` transport of a Configurator. */
export function redisSpec(): TransportSpec<RedisConnectionOptions> {
  const key = field.required(field.string());
  const address = field.required(field.convert(field.string(), (text) => redisUrl(text).href));
  return {
    name: "redis",
    kinds: ["oneway"],
    transport: section({ address, responseTimeout: field.duration() }, (config) => ({ ...config })),
    inbound: section(
      {
        queueKey: key,
        processingKey: key,
        timeout: field.duration(),
        concurrency: field.number({ min: 1 }),
        lease: field.duration(),
        ...queueFields(),
      },
      ({ timeout, ...config }, { transport, limits }: Kit) =>
        // As in yarpc, a timeout of 0 means the default.
        redisInbound({ ...transport, ...config, limits, pollTimeout: timeout || undefined }),
    ),
    outbound: section({ queueKey: key, maxLength: field.number({ min: 1 }) }, (config, { transport, limits }: Kit) =>
      redisOutbound({ ...transport, ...config, limits }),
    ),
  };
}
