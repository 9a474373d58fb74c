import { field, lazyOutbound, section, type TransportSpec } from "../../src/config/index.ts";
import type { Tabs } from "./join-tabs.ts";

/** The `tabs` transport of a Configurator. `tabs` is asked at the first call, so it may join with the dispatcher being built. */
export function tabsSpec(tabs: () => Tabs): TransportSpec {
  return {
    name: "tabs",
    outbound: section({ to: field.oneOf(["leader", "all"]) }, ({ to = "leader" }, { limits }) =>
      lazyOutbound("tabs", limits, () => tabs()[to]),
    ),
  };
}
