import { importPeer } from "../setup/index.ts";

export type Yaml = typeof import("yaml");

export function loadYaml(): Promise<Yaml> {
  // With the catch in place, bundlers accept that the package is not installed.
  return importPeer("yaml", () => import("yaml").catch((error) => Promise.reject(error)));
}
