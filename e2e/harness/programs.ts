import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";

/** The path of the first of these programs on PATH. */
export function findProgram(...names: string[]): string | undefined {
  const paths = names.flatMap((name) => (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, name)));
  return paths.find((path) => {
    try {
      accessSync(path, constants.X_OK);
      return true;
    } catch {
      return false;
    }
  });
}

/** For `describe.skipIf`: names a suite that cannot run here and the way to enable it. Under CI that is a failure. */
export function lacks(found: unknown, suite: string, command: string): boolean {
  if (found) return false;
  const message = `Skipping ${suite}. To enable it: ${command}`;
  if (process.env.CI) throw new Error(message);
  process.stderr.write(`${message}\n`);
  return true;
}
