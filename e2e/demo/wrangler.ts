import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { root } from "../harness/bundle.ts";

const offNetwork = {
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
  WRANGLER_SEND_METRICS: "false",
  WRANGLER_SEND_ERROR_REPORTS: "false",
  WRANGLER_HIDE_BANNER: "true",
  DO_NOT_TRACK: "1",
};

/** Runs `wrangler deploy --dry-run`, which writes the Worker and its logs to `folder`, and gives what it printed. */
export async function dryRun(config: string, folder: string): Promise<string> {
  const wrangler = join(root, "node_modules/wrangler/bin/wrangler.js");
  const { stdout, stderr } = await promisify(execFile)(
    process.execPath,
    [wrangler, "deploy", "--dry-run", "--config", config, "--outdir", folder],
    { cwd: root, env: { ...process.env, ...offNetwork, WRANGLER_LOG_PATH: folder, NO_COLOR: "1" } },
  );
  return stdout + stderr;
}
