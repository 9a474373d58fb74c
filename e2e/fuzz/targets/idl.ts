import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { exportsOf, generateFrom } from "../../thrift/generated.ts";
import type { Target } from "../fuzz.ts";
import { mustWork } from "./common.ts";

const sample = (name: string) => readFileSync(new URL(`../../thrift/${name}.thrift`, import.meta.url));
const shared = sample("shared");

export const idlTargets: Record<string, Target> = {
  "Thrift IDL": {
    seeds: [
      sample("depot"),
      sample("grammar"),
      shared,
      String.raw`const list<string> A = ["a\n", '\x41\u00e9' "\d"] const list<list<string>> B = [A A] # c`,
    ],
    async run(input) {
      let code: Map<string, string>;
      try {
        // Files are in memory, so no path that a mutation makes up is opened.
        ({ code } = generateFrom({ "main.thrift": input, "shared.thrift": shared }));
      } catch (error) {
        assert.match(error.message, /^(main|shared)\.thrift:[1-9]\d*: /, error.stack);
        throw error;
      }
      await mustWork(() => {
        for (const { kind, fields, methods } of Object.values<Record<string, never>>(exportsOf(code))) {
          const isStruct = kind && typeof fields === "function";
          const all = isStruct ? fields() : typeof methods === "function" ? methods().flatMap(({ args }) => args) : [];
          for (const { shape, fallback } of all) assert(shape && (!fallback || fallback() !== undefined));
        }
      });
    },
  },
};
