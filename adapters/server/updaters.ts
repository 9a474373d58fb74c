import { decodeText } from "../../src/config/index.ts";
import { type PeerUpdater, type PollOptions, parsePeers, pollPeers } from "../../src/peers/index.ts";

/** Which DNS records name the peers. */
export interface DnsOptions extends PollOptions {
  /** Joined to each of the name's addresses. Without it, the name's SRV records are read. */
  port?: number | undefined;
}

/** Peers from DNS, on Node, Deno or Bun. */
export function pollDns(name: string, options: DnsOptions = {}): PeerUpdater {
  return pollPeers(async () => {
    const dns = await import("node:dns/promises");
    if (options.port === undefined)
      return (await dns.default.resolveSrv(name)).map((record) => `${record.name}:${record.port}`);
    return (await dns.lookup(name, { all: true })).map(
      ({ address, family }) => `${family === 6 ? `[${address}]` : address}:${options.port}`,
    );
  }, options);
}

/** Peers from a file that holds a JSON array of addresses, or one on each line. On Node, Deno or Bun. */
export function pollFile(path: string, options?: PollOptions): PeerUpdater {
  return pollPeers(
    async (signal) => parsePeers(decodeText(await (await import("node:fs/promises")).readFile(path, { signal }))),
    options,
  );
}
