import { SuperJSON } from "superjson";

/** What `SuperJSON.registerClass` and `registerCustom` write to. superjson has no public way to read it. */
export function registry(): SuperJSON {
  return (SuperJSON as unknown as { defaultInstance: SuperJSON }).defaultInstance;
}
