import { SuperJSON } from "superjson";
import { linkRegistry } from "./registered.ts";

/** What `SuperJSON.registerClass` and `registerCustom` write to. superjson has no public way to read it. */
export const registry: SuperJSON = /* @__PURE__ */ linkRegistry(
  (SuperJSON as unknown as { defaultInstance: SuperJSON }).defaultInstance,
);
