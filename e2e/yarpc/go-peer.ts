import { execFile, spawn } from "node:child_process";
import { mkdirSync } from "node:fs";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { jsonClient } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { expect } from "vitest";
import { expireOnceStarted } from "../behaviour/check.ts";
import { root } from "../harness/bundle.ts";
import { findProgram } from "../harness/programs.ts";
import { serverOf } from "../harness/servers.ts";

export const goPath = findProgram("go");
export const installGo = "install Go 1.26 or later from https://go.dev/dl";

/** Builds and starts the yarpc-go peer. A first build takes a minute or two. */
export async function startGoPeer() {
  const cache = join(root, "node_modules/.cache/isodispatch");
  const [program, descriptors] = [join(cache, "yarpc-peer"), join(cache, "store.binpb")];
  mkdirSync(cache, { recursive: true });
  const options = {
    cwd: join(root, "e2e/yarpc/peer"),
    env: { ...process.env, PATH: `${cache}${delimiter}${process.env.PATH}` },
  };
  const run = (command: string, ...args: string[]) => promisify(execFile)(command, args, options);
  await run(goPath, "build", "-buildvcs=false", "-o", cache, "tool");
  await run(
    "thriftrw",
    "--plugin=yarpc",
    "--out=gen",
    "--pkg-prefix=isodispatch.test/yarpcpeer/gen",
    "../../thrift/depot.thrift",
  );
  await run(goPath, "build", "-buildvcs=false", "-o", program, ".");
  await promisify(execFile)(join(root, "node_modules/.bin/buf"), ["build", "e2e/proto", "-o", descriptors], {
    cwd: root,
  });
  const server = await serverOf(spawn(program, [descriptors], { stdio: ["pipe", "pipe", "inherit"] }));
  const { origin, searchParams } = new URL(server.url);
  const control = jsonClient("gopeer", fetchOutbound({ url: origin }));
  return {
    url: origin,
    addresses: Object.fromEntries(searchParams),
    control,
    /** Has Go make a call: see `order` in peer/call.go. */
    call: (order: object) => control.call({ kind: "unary", encoding: "json", timeout: 10_000, ...order }),
    stop: server.stop,
  };
}

/** `call` has Go call our suite service. */
export async function expectDeadlineAborts(
  call: (order: object) => Promise<{ body?: unknown; error?: { code: string } }>,
) {
  const read = async (key: string) => (await call({ procedure: "read", body: key })).body;
  const key = await expireOnceStarted(async (key, timeout) => {
    expect((await call({ procedure: "hang", body: key, timeout })).error.code).toBe("deadline-exceeded");
    return Boolean(await read(key));
  });
  await expect.poll(() => read(key)).toBe("aborted");
}
