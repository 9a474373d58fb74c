#!/usr/bin/env node
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parseArgs } from "node:util";
import { messageOf } from "../../src/core/index.ts";
import { generate } from "./generate.ts";
import { loadIdl } from "./idl-files.ts";

const usage = `Usage: isodispatch thrift FILE... [--out FOLDER] [-I FOLDER]...

Writes NAME_thrift.ts, with types and descriptors, for each IDL file and each file that it includes.
They go beside the IDL unless --out is given.
An include is looked for beside the file that names it, then in each -I (--include) folder in turn.`;

function main(): void {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      out: { type: "string" },
      include: { type: "string", short: "I", multiple: true },
      help: { type: "boolean", short: "h" },
    },
  });
  const [command, ...files] = positionals;
  if (values.help) {
    console.log(usage);
    return;
  }
  if (command !== "thrift" || files.length === 0) throw new Error(usage);
  // A constant that is written out in several places would repeat its warning.
  const warned = new Set<string>();
  const onWarning = (message: string): void => {
    if (!warned.has(message)) console.error(message);
    warned.add(message);
  };
  const idls = loadIdl(files, { includeFolders: values.include, onWarning });
  const pathOf = (idl: (typeof idls)[number]): string => join(values.out ?? dirname(idl.path), `${idl.name}_thrift.ts`);
  // Nothing is written unless every file is good.
  const outputs = new Map(idls.map((idl) => [pathOf(idl), generate(idl, pathOf)]));
  if (outputs.size < idls.length) {
    const paths = idls
      .filter((idl) => idls.some((other) => other !== idl && pathOf(other) === pathOf(idl)))
      .map(({ path }) => path);
    throw new Error(`${paths.join(" and ")} have one name, so they cannot share an --out folder`);
  }
  for (const [path, text] of outputs) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
    console.log(path);
  }
}

try {
  main();
} catch (error) {
  console.error(messageOf(error));
  process.exitCode = 1;
}
