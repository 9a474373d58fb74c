// Starts home.fixture.ts for the tests of one file.
import { client, type Dest } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { afterAll, beforeAll } from "vitest";
import type { Server } from "../harness/servers.ts";
import { startWithClasses } from "./durable-objects.ts";
import type { node } from "./home.fixture.ts";

export function useHome() {
  let server: Server;
  beforeAll(async () => {
    const classes = { NODES: "Nodes", FAR: "Far", NAMELESS: "Nameless", OLDER: "Older" };
    // The flag is for the page limit that fills a store.
    const worker = { compatibilityFlags: ["experimental"], bindings: { GREETING: "hello" } };
    server = await startWithClasses("e2e/cloudflare/home.fixture.ts", classes, worker);
  });
  afterAll(() => server.stop());

  const url = (path: string) => server.url + path;
  const get = async (path: string) => (await fetch(url(path))).json();
  const byFetch = (path = "/rpc") => fetchOutbound({ url: url(path) });
  const inspect = async (name: string, request: object = {}) =>
    (await fetch(url(`/inspect/${name}`), { method: "POST", body: JSON.stringify(request) })).json();
  const query = async (name: string, ...sql: string[]) => (await inspect(name, { sql })).rows;
  return {
    url,
    get,
    byFetch,
    inspect,
    query,
    log: (address: string) => get(`/log/${address}`),
    tables: (name: string) => query(name, "SELECT name FROM sqlite_master WHERE name GLOB 'isodispatch*'"),
    nodes: (dest: Dest = byFetch()) => client<typeof node>("node", dest),
    briefs: (dest: Dest = byFetch()) => client<typeof node>("brief", dest),
  };
}
