import { rolldown } from "rolldown";

/** Through these, code could see real time, real chance or another host. Those that a host lacks are `undefined`. */
const replaced = `setTimeout clearTimeout setInterval clearInterval setImmediate Date performance Math crypto console
  process navigator document addEventListener removeEventListener BroadcastChannel WebSocket fetch indexedDB IDBKeyRange`.split(
  /\s+/,
);

/** Text of the source to replace, in the file whose path ends so. */
export type Edit = readonly [file: string, from: string, to: string];

/** Bundles a module. Each call of the result gives the copy in a slot, as if just loaded with the given globals. */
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
  const source = withRestart(output[0].code);
  const copies: Copy[] = [];
  return (globals: Record<string, unknown>, slot: number) => {
    const own = Object.create(globalThis);
    // Each is compiled apart, since code that meets the classes of many copies is several times slower.
    copies[slot] ??= {
      own,
      ...new Function("globalThis", ...replaced, `${source}// ${slot}`)(own, ...equip(own, globals)),
    };
    copies[slot].restart(equip(copies[slot].own, globals));
    return copies[slot].loaded;
  };
}

interface Copy {
  /** Its `globalThis`. */
  readonly own: object;
  readonly loaded;
  restart(globals: unknown[]): void;
}

function equip(own: object, globals: Record<string, unknown>): unknown[] {
  for (const key of Reflect.ownKeys(own)) delete own[key];
  for (const name of replaced) Object.defineProperty(own, name, { value: globals[name], configurable: true });
  return replaced.map((name) => globals[name]);
}

/** Adds a function that takes new globals, and puts the modules' variables, maps and sets back as they were loaded. */
function withRestart(code: string): string {
  const namesOf = (pattern: RegExp) => Array.from(code.matchAll(pattern), ([, name]) => name).join();
  const variables = namesOf(/^\t(?:let|var) ([\w$]+)/gm);
  const tables = namesOf(/^\tconst ([\w$]+) = (?:\/\*.*\*\/ )?new (?:Map|Set)\(\);/gm);
  const restart = `
    const copyLoaded = (value) => (Array.isArray(value) ? [...value] : value);
    const loadedValues = [${variables}].map(copyLoaded);
    const loadedTables = [${tables}].map((table) => [table, [...table]]);
    restart = (globals) => {
      [${replaced}] = globals;
      [${variables}] = loadedValues.map(copyLoaded);
      for (const [table, items] of loadedTables) {
        table.clear();
        for (const item of items) table.add ? table.add(item) : table.set(...item);
      }
    };`;
  const end = code.lastIndexOf("return exports;");
  return `"use strict";let restart;${code.slice(0, end)}${restart}${code.slice(end)}\nreturn { loaded, restart };`;
}
