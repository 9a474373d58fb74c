import { type ChildProcess, spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createClient, RESP_TYPES } from "redis";
import { freePort } from "../harness/ports.ts";
import { findProgram } from "../harness/programs.ts";
import { stopProcess } from "../harness/servers.ts";

export const redisPath = findProgram("redis-server");
export const installRedis = "apt-get install redis-server";

/** The oldest release that we support. */
export const oldRedisPath = findProgram("redis-server-6.2");
export const installOldRedis =
  "micromamba create -y -p DIR -c conda-forge redis-server=6.2.6, and link DIR/bin/redis-server as redis-server-6.2 on PATH";

/** A Redis of our own on a free loopback port. A durable one syncs its append-only file before each answer. */
export async function startRedis({ durable = false, path = redisPath } = {}) {
  if (!path) throw new Error(`this needs Redis: ${installRedis}`);
  const port = await freePort();
  const dir = mkdtempSync(join(tmpdir(), "isodispatch-redis-"));
  const settings = {
    port,
    dir,
    bind: "127.0.0.1",
    save: "",
    appendonly: durable ? "yes" : "no",
    appendfsync: "always",
  };
  const flags = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)]);
  let child: ChildProcess;
  const start = () =>
    new Promise<void>((resolve, reject) => {
      let log = "";
      child = spawn(path, flags, { stdio: ["ignore", "pipe", "inherit"] });
      child.on("exit", () => reject(new Error(`Redis ended:\n${log}`)));
      child.stdout.on("data", (text) => {
        log += text;
        if (log.includes("Ready to accept connections")) resolve();
      });
    });
  await start();
  return {
    port,
    address: `127.0.0.1:${port}`,
    start,
    kill: () => stopProcess(child),
    signal: (name: NodeJS.Signals) => child.kill(name),
    /** Runs one command on a connection of its own. Strings come back as bytes. */
    async command(...args: (string | Buffer)[]) {
      const client = await createClient({
        RESP: 2,
        socket: { host: "127.0.0.1", port, reconnectStrategy: false },
      }).connect();
      return client
        .sendCommand(args, { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } })
        .finally(() => client.destroy());
    },
    async stop() {
      await stopProcess(child);
      rmSync(dir, { recursive: true });
    },
  };
}
