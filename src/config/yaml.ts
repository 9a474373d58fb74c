import { importPeer } from "../setup/index.ts";

/** Its callers name the package's type: in a declaration here, every user would need the package. */
export function loadYaml<Yaml>(): Promise<Yaml> {
  // With the catch in place, bundlers accept that the package is not installed.
  return importPeer("yaml", () => import("yaml").catch((error) => Promise.reject(error))) as Promise<Yaml>;
}
