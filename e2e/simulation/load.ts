import { rolldown } from "rolldown";

/** Through these, code could see real time, real chance or another host. Those that a host lacks are `undefined`. */
const replaced = `setTimeout clearTimeout setInterval clearInterval setImmediate Date performance Math crypto console
  process navigator document addEventListener removeEventListener BroadcastChannel WebSocket fetch indexedDB IDBKeyRange`.split(
  /\s+/,
);

/** Text of the source to replace, in the file whose path ends so. */
export type Edit = readonly [file: string, from: string, to: string];

/** Bundles a module. Each call of the result runs a new copy of it, with its own state and the given globals. */
export async function loader(input: string, edits: readonly Edit[] = []) {
  const unused = new Set(edits);
  const transform = (code: string, path: string) =>
    edits.reduce((edited, edit) => {
      const [file, from, to] = edit;
      return path.endsWith(file) && edited.includes(from) && unused.delete(edit) ? edited.replace(from, to) : edited;
    }, code);
  const build = await rolldown({
    input,
    platform: "browser",
    logLevel: "silent",
    plugins: [{ name: "edits", transform }],
  });
  const { output } = await build.generate({ format: "iife", name: "loaded" });
  await build.close();
  for (const [file, from] of unused) throw new Error(`${file} no longer holds: ${from}`);
  const run = new Function("globalThis", ...replaced, `"use strict";${output[0].code}\nreturn loaded;`);
  return (globals: Record<string, unknown>) => {
    const own = Object.fromEntries(replaced.map((name) => [name, { value: globals[name] }]));
    return run(Object.create(globalThis, own), ...replaced.map((name) => globals[name]));
  };
}
