import type { Idl } from "./idl.ts";
import type { Definition } from "./idl-syntax.ts";

const reservedWords = new Set(
  `any arguments await bigint boolean break case catch class const continue debugger default delete do else enum eval export extends false finally
  for function globalThis if implements import in instanceof interface let never new null number object package private protected public return static
  string super switch symbol this throw true try typeof undefined unknown var void while with yield`.split(/\s+/),
);
/** A constant can have these names, and a type cannot. */
const typeOperators = new Set(["as", "infer", "intrinsic", "keyof", "readonly", "unique"]);

const known = new WeakMap<Idl, Map<Definition, string>>();

function plainName({ kind, name: { text } }: Definition): string {
  const isReserved = reservedWords.has(text) || (kind !== "const" && typeOperators.has(text));
  return isReserved ? `${text}_` : text.replace(/[.-]/g, "_");
}

function namesOf({ definitions }: Idl): Map<Definition, string> {
  // Of two that want one name, it goes to the one that is spelled so, and to a type before a constant.
  const rank = (definition: Definition): number =>
    (plainName(definition) === definition.name.text ? 0 : 2) + (definition.kind === "const" ? 1 : 0);
  const owners = new Map<string, Definition>();
  const displaced: Definition[] = [];
  for (const definition of definitions.toSorted((a, b) => rank(a) - rank(b))) {
    if (owners.has(plainName(definition))) displaced.push(definition);
    else owners.set(plainName(definition), definition);
  }
  for (const definition of displaced) {
    let name = plainName(definition);
    while (owners.has(name)) name += "_";
    owners.set(name, definition);
  }
  return new Map([...owners].map(([name, definition]) => [definition, name]));
}

/**
 * The name under which a file's TypeScript exports one of its definitions. A name that TypeScript reserves gets a `_`
 * at its end, and so does a constant that is named like a type.
 */
export function exportedName(idl: Idl, definition: Definition): string {
  const names = known.get(idl) ?? namesOf(idl);
  known.set(idl, names);
  return names.get(definition) as string;
}
