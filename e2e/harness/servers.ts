import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { bundle, root } from "./bundle.ts";

export type Runtime = "node" | "deno" | "bun" | "workerd";
export const runtimes: Runtime[] = ["node", "deno", "bun", "workerd"];

export interface Server {
  url: string;
  stop(signal?: NodeJS.Signals): Promise<void>;
}

const commands = {
  node: [process.execPath],
  deno: [join(root, "node_modules/.bin/deno"), "run", "-A", "--no-check", "--no-lock"],
  bun: [join(root, "node_modules/.bin/bun")],
};

/** Runs a script of the repository. */
export function runScript(runtime: keyof typeof commands, file: string, args: string[] = []): ChildProcess {
  const [command, ...flags] = commands[runtime];
  const env = { ...process.env, DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1", NO_COLOR: "1" };
  return spawn(command, [...flags, file, ...args], { cwd: root, env, stdio: ["pipe", "pipe", "inherit"] });
}

export async function stopProcess(child: ChildProcess, signal: NodeJS.Signals = "SIGKILL"): Promise<void> {
  if (child.exitCode !== null || child.signalCode !== null) return;
  child.kill(signal);
  await once(child, "exit");
}

/** Waits for a process to print the URL that it serves. */
export async function serverOf(child: ChildProcess): Promise<Server> {
  for await (const line of createInterface({ input: child.stdout as NodeJS.ReadableStream })) {
    const url = line.match(/http:\/\/\S+/)?.[0];
    if (url) return { url, stop: (signal) => stopProcess(child, signal) };
  }
  throw new Error(`${child.spawnargs.join(" ")} ended before it printed a URL`);
}

export async function startWorkerd(script: string, worker: object = {}, options: object = {}): Promise<Server> {
  // It is slow to load, and many users of this module never start workerd.
  const { convertV4MiniflareOptions, Miniflare } = await import("miniflare");
  const workers = [{ name: "main", modules: true, script, compatibilityDate: "2026-11-30", ...worker }];
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({ cf: false, host: "127.0.0.1", ...options, workers } as never),
  );
  return { url: (await miniflare.ready).origin, stop: () => miniflare.dispose() };
}

/** Serves the suite's app. */
export async function startServer(runtime: Runtime, port = 0): Promise<Server> {
  if (runtime !== "workerd") return serverOf(runScript(runtime, "e2e/behaviour/listen.fixture.ts", [String(port)]));
  return startWorkerd(
    await bundle("e2e/behaviour/worker.fixture.ts"),
    { bindings: { GREETING: "from a binding" } },
    { port },
  );
}
