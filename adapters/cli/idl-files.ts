import { readFileSync } from "node:fs";
import { dirname, isAbsolute, join, resolve } from "node:path";
import { decodeText } from "../../src/config/index.ts";
import { DispatchError, messageOf } from "../../src/core/index.ts";
import { Idl, type Run } from "./idl.ts";
import { deepest, Reporter } from "./idl-syntax.ts";
import { tokensOf } from "./idl-tokens.ts";

export interface LoadOptions {
  /** Where an include is looked for, in order, when it is not beside the file that names it. */
  includeFolders?: readonly string[] | undefined;
  onWarning(message: string): void;
  /** Gives undefined when there is no such file. */
  read?(path: string): Uint8Array | undefined;
}

function readFromDisk(path: string): Uint8Array | undefined {
  try {
    return readFileSync(path);
  } catch (error) {
    if (["ENOENT", "ENOTDIR"].includes((error as { code: string }).code)) return undefined;
    throw error;
  }
}

const withNewlines = (text: string): string => text.replace(/\r\n?/g, "\n");

function sourceOf(path: string, bytes: Uint8Array): string {
  try {
    return withNewlines(decodeText(bytes));
  } catch {
    // Older files have Latin-1 in their comments, which does no harm. In a string it would be a guess.
    const source = withNewlines(new TextDecoder().decode(bytes));
    const reporter = new Reporter(path, () => {});
    const next = tokensOf(source, reporter);
    for (let token = next(); token.kind !== "end"; token = next())
      if (token.kind === "text" && token.text.includes("\ufffd"))
        throw reporter.mistake(token, "this string is not UTF-8 text; save the file as UTF-8");
    return source;
  }
}

/**
 * Parses the files, and all that they include. They may be UTF-8 or UTF-16, with any line endings. Unlike in Apache's
 * compiler, a missing include is an error, since its names would be blamed in its place.
 */
export function loadIdl(paths: readonly string[], options: LoadOptions): Idl[] {
  const { includeFolders = [], onWarning, read = readFromDisk } = options;
  const run: Run = { onWarning, stepsLeft: 1_000_000 };
  const loaded = new Map<string, Idl>();
  const open = new Set<Idl>();

  function parse(path: string, bytes: Uint8Array): Idl {
    const idl = new Idl(path, sourceOf(path, bytes), run);
    loaded.set(resolve(path), idl);
    open.add(idl);
    for (const include of idl.includePaths) {
      const places = [dirname(path), ...includeFolders].map((folder) => join(folder, include.text));
      if (isAbsolute(include.text)) places.push(include.text);
      const mistake = (message: string): Error => idl.mistake(include, message);
      if (open.size > deepest) throw mistake(`includes lead over ${deepest} deep`);
      const included = load(places, mistake);
      if (!included) throw mistake(`cannot read ${places.join(" or ")}: no such file; -I adds a folder to look in`);
      idl.include(included);
    }
    open.delete(idl);
    return idl;
  }

  /** The first of these files that exists. */
  function load(places: readonly string[], mistake: (message: string) => Error): Idl | undefined {
    for (const path of places) {
      const known = loaded.get(resolve(path));
      if (known && open.has(known)) throw mistake(`${path} includes itself, directly or through other files`);
      if (known) return known;
      let bytes: Uint8Array | undefined;
      try {
        bytes = read(path);
      } catch (error) {
        throw mistake(`cannot read ${path}: ${messageOf(error)}`);
      }
      if (bytes) return parse(path, bytes);
    }
    return undefined;
  }

  const mistake = (message: string): Error => new DispatchError("invalid-argument", message);
  for (const path of paths) if (!load([path], mistake)) throw mistake(`cannot read ${path}: no such file`);
  return [...loaded.values()];
}
