// The demo's servers, started as its README says.
import { spawn } from "node:child_process";
import { join } from "node:path";
import { client } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import manifest from "../../package.json" with { type: "json" };
import { root } from "../harness/bundle.ts";
import { type Server, serverOf } from "../harness/servers.ts";

async function start([command, ...args]: string[], cwd: string, folder: string, port: string): Promise<Server> {
  const env = { ...process.env, PORT: port, DATA_DIR: folder, DENO_NO_UPDATE_CHECK: "1", NO_COLOR: "1" };
  const server = await serverOf(spawn(command, args, { cwd, env, stdio: ["ignore", "pipe", "inherit"] }));
  return { url: new URL(server.url).origin, stop: () => server.stop("SIGTERM") };
}

const [, denoArgs] = manifest.scripts["start:deno"].split("&& deno ");

export const demoOn = {
  /** It builds the page too. `tree` may be that of an earlier release. */
  workerd: (folder: string, port = "0", tree = root) => start([process.execPath, "demo/serve.ts"], tree, folder, port),
  deno: (folder: string, port = "0") =>
    start([join(root, "node_modules/.bin/deno"), ...denoArgs.split(" ")], root, folder, port),
};

/** A list as this user reaches it over HTTP. */
export const listAt = (url: string, name: string, user = "ada") =>
  client("checklist", fetchOutbound({ url: `${url}/rpc`, headers: { authorization: `Demo ${user}` } }))(name);

export const storedAt = async (url: string, name: string) =>
  (await listAt(url, name).read()).map(({ text, done }) => `${done ? "x " : ""}${text}`);

export const addition = (text: string) => ({ type: "add", text, id: crypto.randomUUID() });
