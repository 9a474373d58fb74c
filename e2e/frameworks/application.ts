import { spawn } from "node:child_process";
import { cpSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { onTestFailed, onTestFinished } from "vitest";
import { Project } from "../harness/project.ts";
import { stopProcess } from "../harness/servers.ts";

const settings = {
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
  NEXT_TELEMETRY_DISABLED: "1",
  WRANGLER_HIDE_BANNER: "true",
  WRANGLER_SEND_ERROR_REPORTS: "false",
  WRANGLER_SEND_METRICS: "false",
  SESSION_SECRET: "only for tests",
};

/** A copy of one of the applications beside this file, with its locked dependencies and the packed package. */
export class Application extends Project {
  async setUp(name: string): Promise<void> {
    Object.assign(this.env, settings);
    cpSync(join(import.meta.dirname, name), this.folder, { recursive: true });
    await this.install(await this.pack());
  }

  /** Runs one of its tools to the end. */
  tool(name: string, ...args: string[]): Promise<string> {
    return this.run(join(this.folder, "node_modules/.bin", name), ...args);
  }

  /** Runs one of its tools as a server, until this test ends. */
  serve(name: string, ...args: string[]): Promise<{ url: string; output(): string; stop(): Promise<void> }> {
    const child = spawn(join(this.folder, "node_modules/.bin", name), args, { cwd: this.folder, env: this.env });
    let output = "";
    onTestFailed(() => console.error(output));
    // On this signal Vite ends its workerd too.
    const stop = () => stopProcess(child, "SIGTERM");
    onTestFinished(stop);
    return new Promise((resolve, reject) => {
      for (const stream of [child.stdout, child.stderr])
        stream.on("data", (text) => {
          output += text;
          const url = output.match(/Local: +(http:\/\/[\d.:]+)\/?\n/)?.[1];
          if (url) resolve({ url, output: () => output, stop });
        });
      child.on("error", reject).on("close", () => reject(new Error(`${name} ended before it served:\n${output}`)));
    });
  }

  /** Changes a file as its developer would, until this test ends. */
  edit(file: string, from: string, to: string): void {
    const before = readFileSync(join(this.folder, file), "utf8");
    if (!before.includes(from)) throw new Error(`${file} does not hold ${from}`);
    // A watcher must never see the file half written.
    renameSync(join(this.folder, this.write("edit.tmp", before.replace(from, to))), join(this.folder, file));
    onTestFinished(() => void this.write(file, before));
  }
}
