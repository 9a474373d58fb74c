#!/usr/bin/env node
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parseArgs } from "node:util";
import { messageOf } from "../../src/core/index.ts";
import { importPeer } from "../../src/setup/index.ts";
import { generate } from "./generate.ts";
import { loadIdl } from "./idl.ts";

const usage = `Usage: isodispatch thrift FILE... [--out FOLDER]

Writes NAME_thrift.ts, with types and descriptors, for each IDL file and each file that it includes.
They go beside the IDL unless --out is given.`;

async function main(): Promise<void> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { out: { type: "string" }, help: { type: "boolean", short: "h" } },
  });
  const [command, ...files] = positionals;
  if (values.help) return console.log(usage);
  if (command !== "thrift" || files.length === 0) throw new Error(usage);
  const parser = await importPeer("@creditkarma/thrift-parser", () => import("@creditkarma/thrift-parser"));
  const idls = loadIdl(parser, files);
  const pathOf = (idl: (typeof idls)[number]): string => join(values.out ?? dirname(idl.path), `${idl.name}_thrift.ts`);
  // Nothing is written unless every file is good.
  const outputs = new Map(idls.map((idl) => [pathOf(idl), generate(idl, pathOf)]));
  if (outputs.size < idls.length) throw new Error("two IDL files have one name, so they cannot share an --out folder");
  for (const [path, text] of outputs) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
    console.log(path);
  }
}

main().catch((error) => {
  console.error(messageOf(error));
  process.exitCode = 1;
});
