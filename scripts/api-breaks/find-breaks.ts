// Finds what a program written against a release can no longer do with today's declarations.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { API, type Checker, SymbolFlags, type Symbol as TsSymbol, type TypeParameter } from "typescript/sync";
import { Comparison } from "./comparison.ts";
import { typeParameterNodesOf } from "./type-facts.ts";

/** The file of one module, as released and today. */
interface ModulePair {
  name: string;
  old: string;
  now: string;
}

export interface BreakOptions {
  /** Interfaces that users get from the package and hand back, but never implement. Like classes, they may grow. */
  madeByPackage?: readonly string[];
  /** Modules that use the package. They show what its conditional and mapped types compute. */
  samples?: readonly ModulePair[];
}

const compilerOptions = {
  target: "esnext",
  module: "nodenext",
  strict: true,
  exactOptionalPropertyTypes: true,
  allowImportingTsExtensions: true,
  noEmit: true,
  types: [],
  // The two packages may have the same name and version.
  deduplicatePackages: false,
};

/** The breaks between two built packages, given by their folders, as `<where>: <what>`. */
export function findBreaks(
  old: string,
  now: string,
  { madeByPackage = [], samples = [] }: BreakOptions = {},
): string[] {
  const [was, is] = [old, now].map((folder) => JSON.parse(readFileSync(join(folder, "package.json"), "utf8")));
  const breaks = Object.keys(was.bin ?? {}).flatMap((name) => (is.bin?.[name] ? [] : `command ${name}: removed`));
  const modules = [...samples];
  for (const [path, { types }] of Object.entries<{ types?: string }>(was.exports)) {
    const name = path.replace(".", was.name);
    const target = is.exports[path];
    if (!target || (types && !target.types)) breaks.push(`${name}: removed`);
    else if (types) modules.push({ name, old: join(old, types), now: join(now, target.types) });
  }

  const scratch = mkdtempSync(join(tmpdir(), "isodispatch-api-"));
  const config = join(scratch, "tsconfig.json");
  writeFileSync(config, JSON.stringify({ compilerOptions, files: modules.flatMap(({ old, now }) => [old, now]) }));
  try {
    using api = new API({ cwd: scratch });
    const [project] = api.createSnapshot({ openProjects: [config] }).getProjects();
    if (!project) throw new Error("the compiler cannot open the declarations");
    return [...new Set([...breaks, ...compareModules(project.checker, modules, madeByPackage)])];
  } finally {
    rmSync(scratch, { recursive: true });
  }
}

function exportsOf(checker: Checker, file: string): Map<string, TsSymbol> {
  const module = checker.getSymbolOfSourceFile(file);
  if (!module) throw new Error(`${file} is missing, or is not a module`);
  return new Map(checker.getExportsOfModule(module).map((symbol) => [symbol.name, symbol]));
}

/** Whether `export type` hides a class or function on the way from its declaration. */
function isTypeOnly(checker: Checker, file: string, name: string): boolean {
  return !checker.getTypeOfSymbol(checker.getSymbolOfSourceFile(file) as TsSymbol).getProperty(name);
}

function compareModules(checker: Checker, modules: ModulePair[], madeByPackage: readonly string[]): string[] {
  const comparison = new Comparison(checker, madeByPackage);
  const declared = (symbol: TsSymbol): TsSymbol =>
    symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const parametersOf = (symbol: TsSymbol): TypeParameter[] =>
    typeParameterNodesOf(symbol).map((node) => checker.getTypeAtLocation(node) as TypeParameter);
  const breaks: string[] = [];
  const types: { name: string; was: TsSymbol; is: TsSymbol }[] = [];

  for (const module of modules) {
    const today = exportsOf(checker, module.now);
    for (const [name, symbol] of exportsOf(checker, module.old)) {
      const [was, is] = [declared(symbol), today.has(name) ? declared(today.get(name) as TsSymbol) : undefined];
      const [wasValue, wasType] = [!isTypeOnly(checker, module.old, name), was.flags & SymbolFlags.Type];
      if (!is || (wasValue && isTypeOnly(checker, module.now, name)) || (wasType && !(is.flags & SymbolFlags.Type))) {
        breaks.push(`${name}: no longer exported by ${module.name}`);
        continue;
      }
      if (wasValue)
        breaks.push(...comparison.types(checker.getTypeOfSymbol(was), checker.getTypeOfSymbol(is), "out", name));
      if (wasType) types.push({ name, was, is });
    }
  }

  // The values have shown which way each type flows. One that they never mention is taken to go out.
  comparison.named();
  const unmet = types.filter(
    ({ was }) => !(was.flags & SymbolFlags.TypeAlias) && !comparison.hasMet(checker.getDeclaredTypeOfSymbol(was)),
  );
  for (const type of types) {
    const changedParameters = comparison.typeParameters(parametersOf(type.was), parametersOf(type.is), type.name);
    const [old, now] = [checker.getDeclaredTypeOfSymbol(type.was), checker.getDeclaredTypeOfSymbol(type.is)];
    if (changedParameters.length) breaks.push(...changedParameters);
    else if (unmet.includes(type)) breaks.push(...comparison.types(old, now, "out", type.name));
    else breaks.push(...comparison.eitherWay(old, now, type.name));
  }
  return [...breaks, ...comparison.named()];
}
