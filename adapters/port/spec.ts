import { field, lazyOutbound, named, originsField, section, type TransportSpec } from "../../src/config/index.ts";
import { portInbound } from "./inbound.ts";
import { portOutbound } from "./outbound.ts";
import type { PortTarget } from "./target.ts";

/**
 * The `worker` transport of a Configurator. A file names one of `targets`, which is made at its first call, or gives
 * the `url` of a module worker. An inbound with no target listens on `self`.
 */
export function workerSpec(targets: Readonly<Record<string, () => PortTarget>> = {}): TransportSpec {
  const fields = {
    target: field.convert(field.string(), (name) => named("target", name, targets)),
    origins: originsField(),
    heartbeat: field.duration(),
  };
  return {
    name: "worker",
    inbound: section(fields, ({ target = () => self, ...options }, { keptLimits: limits }) =>
      portInbound(target(), { ...options, limits }),
    ),
    outbound: section({ ...fields, url: field.string() }, ({ target, url, origins, heartbeat }, { limits }) => {
      if (!target === !url) throw new Error('it needs either "target" or "url"');
      return lazyOutbound("port", limits, () => {
        const own = url ? new Worker(url, { type: "module" }) : undefined;
        const outbound = portOutbound(own ?? (target?.() as PortTarget), { origins, heartbeat, limits });
        return {
          ...outbound,
          stop() {
            outbound.stop();
            own?.terminate();
          },
        };
      });
    }),
  };
}
