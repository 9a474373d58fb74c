export type { TabEvents } from "./events.ts";
export { joinTabs, type Tabs, type TabsOptions } from "./join-tabs.ts";
export type { TabInfo } from "./roster.ts";
export type { SharedDest } from "./shared-dest.ts";
export { tabsSpec } from "./spec.ts";
