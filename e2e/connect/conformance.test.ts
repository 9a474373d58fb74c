// The official runner, connectrpc.com/conformance. client.yaml and server.yaml list the features that we claim.
import { execFile } from "node:child_process";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { beforeAll, describe, expect, test } from "vitest";
import { root } from "../harness/bundle.ts";
import { lacks } from "../harness/programs.ts";
import { goPath, installGo } from "../yarpc/go-peer.ts";

/** `knownFailing` maps a pattern of case names to the reason. The runner requires those cases to fail. */
const modes: { mode: string; total: number; knownFailing: Record<string, string> }[] = [
  { mode: "client", total: 740, knownFailing: {} },
  { mode: "server", total: 694, knownFailing: {} },
];

const bin = join(root, "node_modules/.bin");
const run = (program: string, ...args: string[]) =>
  promisify(execFile)(program, args, {
    cwd: join(root, "e2e/connect/conformance"),
    env: { ...process.env, PATH: bin + delimiter + process.env.PATH },
  });

describe.skipIf(lacks(goPath, "the Connect conformance runner", installGo))("Connect conformance", () => {
  // The first run downloads and builds the runner.
  beforeAll(async () => {
    await run(goPath, "tool", "connectconformance", "--version");
    const { stdout } = await run(goPath, "list", "-m", "-f", "{{.Dir}}", "connectrpc.com/conformance");
    await run(join(bin, "buf"), "generate", join(stdout.trim(), "proto"));
  }, 600_000);

  test.each(modes)("our $mode passes", { timeout: 120_000 }, async ({ mode, total, knownFailing }) => {
    const failing = Object.keys(knownFailing).flatMap((pattern) => ["--known-failing", pattern]);
    const flags = ["--mode", mode, "--conf", `${mode}.yaml`, "--max-servers", "1", ...failing];
    const judge = async (cases: number, ...more: string[]) => {
      const args = ["tool", "connectconformance", ...flags, ...more, "--", process.execPath, `${mode}.fixture.ts`];
      const result = await run(goPath, ...args).catch((error) => error);
      expect(result.stdout + result.stderr).toContain(`Total cases: ${cases}\n`);
      return result;
    };
    let result = await judge(total);
    // The runner allows a fixed 500 ms for a deadline to arrive, so a pause of the machine fails a case in this way.
    const late = Array.from(
      result.stdout.matchAll(/^FAILED: (.*):\n\tserver echoed back a timeout .*\n(?!\t)/gm),
      ([, name]) => name,
    );
    if (late.length > 0 && result.stdout.includes(` passed, ${late.length} failed`))
      result = await judge(late.length, ...late.flatMap((name) => ["--run", name]));
    expect(result.stdout + result.stderr).toMatch(/\n[1-9]\d* passed, 0 failed/);
    expect(result).not.toBeInstanceOf(Error);
  });
});
