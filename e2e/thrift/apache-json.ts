// Compares generated TypeScript, once loaded, with what `thrift --gen json` says of the same IDL.
import assert from "node:assert/strict";

/** A number as it was written, since an i64 does not fit a double. */
class Digits {
  text: string;
  constructor(text: string) {
    this.text = text;
  }
}

/** Objects become Maps, since the compiler writes lists and maps as keys too, which JSON.parse refuses. */
export function readApacheJson(json: string) {
  const tokens = json.matchAll(/"(?:[^"\\]|\\.)*"|[[\]{}]|[^\s,:[\]{}]+/gs).map(([token]) => token);
  const next = () => tokens.next().value ?? assert.fail("the JSON ends early");
  function read(token: string) {
    if (token !== "[" && token !== "{")
      return /^("|true|false|null)/.test(token) ? JSON.parse(token) : new Digits(token);
    const items = [];
    for (let item = next(); item !== "]" && item !== "}"; item = next())
      items.push(token === "[" ? read(item) : [read(item), read(next())]);
    return token === "[" ? items : new Map(items);
  }
  return read(next());
}

const someOrder = (ours: unknown[], theirs: unknown[]) =>
  ours.every((our) => theirs.some((their) => isSame(our, their))) &&
  theirs.every((their) => ours.some((our) => isSame(our, their)));

function isSame(ours, theirs): boolean {
  // A map's numeric key comes as a string.
  const text = theirs instanceof Digits ? theirs.text : typeof theirs === "string" ? theirs : undefined;
  // The compiler keeps the braces of a uuid as Windows writes it, which are no part of its bytes.
  if (typeof ours === "string") return ours === theirs || (/^[\da-f-]{36}$/i.test(ours) && `{${ours}}` === theirs);
  if (typeof ours === "bigint") return String(ours) === text;
  if (typeof ours === "boolean") return text !== undefined && ours === (text !== "0");
  // The compiler writes 15 digits of a double.
  if (typeof ours === "number") return [ours, Number(ours.toPrecision(15))].includes(Number(text));
  if (ours instanceof Uint8Array) return Buffer.from(ours).toString() === theirs;
  const isEmpty = (theirs instanceof Map || Array.isArray(theirs)) && [...theirs].length === 0;
  if (isEmpty) return (ours.size ?? Object.keys(ours).length) === 0;
  if (Array.isArray(ours))
    return Array.isArray(theirs) && ours.length === theirs.length && ours.every((our, n) => isSame(our, theirs[n]));
  if (ours instanceof Set) return Array.isArray(theirs) && someOrder([...ours], theirs);
  return theirs instanceof Map && someOrder(ours instanceof Map ? [...ours] : Object.entries(ours), [...theirs]);
}

const lastName = (name: string) => name.split(".").at(-1);

/** A type in the form of `ourType`. `key` is "type", "returnType", "elemType" and so on. */
function theirType(holder: Map<string, unknown>, key = "type") {
  const [id, type] = [holder.get(`${key}Id`) as string, holder.get(key) as Map<string, string>];
  if (id === "list" || id === "set") return { [id]: theirType(type, "elemType") };
  if (id === "map") return { map: [theirType(type, "keyType"), theirType(type, "valueType")] };
  if (id === "enum") return "i32";
  return type?.has("class") ? { struct: lastName(type.get("class")) } : id;
}

function ourType(shape) {
  if (typeof shape === "string") return shape;
  if (shape.fields) return { struct: shape.name };
  return shape.map
    ? { map: shape.map.map(ourType) }
    : { [shape.list ? "list" : "set"]: ourType(shape.list ?? shape.set) };
}

export const noCounts = () => ({ definitions: 0, fields: 0, members: 0, values: 0, functions: 0 });

/** Throws at the first difference, and adds what it compared to `counts`. A typedef is compared where it is used. */
export function compareWithApache(program, module: Record<string, unknown>, code: string, counts = noCounts()) {
  function value(ours: unknown, theirs: unknown, place: string) {
    if (!isSame(ours, theirs)) assert.deepEqual({ [place]: ours }, { [place]: theirs });
    counts.values++;
  }

  function fields(ours, theirs, place: string) {
    assert.deepEqual(
      ours.map(({ id, name, shape, required, fallback }) => [place, id, name, ourType(shape), !!required, !!fallback]),
      theirs.map((field) => [
        place,
        Number(field.get("key").text),
        field.get("name"),
        theirType(field),
        field.get("required") === "required",
        field.has("default"),
      ]),
    );
    for (const [n, { name, fallback }] of ours.entries())
      if (fallback) value(fallback(), theirs[n].get("default"), `${place}.${name}`);
    counts.fields += ours.length;
  }

  const values = new Set(Object.keys(module));
  const types = new Set(code.matchAll(/^export (?:type|interface) (\w+)/gm).map(([, name]) => name));
  function each(kind: string, check: (ours, theirs, name: string) => void) {
    for (const theirs of program.get(kind)) {
      const given = theirs.get("name");
      const name = [given, `${given}_`, `${given}__`].find((name) => (kind === "constants" ? values : types).has(name));
      assert(name, `${given} is missing`);
      types.delete(name);
      assert.equal(values.delete(name), kind !== "typedefs", given);
      check(module[name], theirs, given);
      counts.definitions++;
    }
  }

  each("typedefs", () => {});
  each("enums", (ours, theirs) => {
    const members = theirs.get("members").map((member) => [member.get("name"), Number(member.get("value").text)]);
    assert.deepEqual(Object.entries(ours), members);
    counts.members += members.length;
  });
  each("structs", (ours, theirs, name) => {
    const kind = theirs.get("isUnion") ? "union" : theirs.get("isException") ? "exception" : "struct";
    assert.deepEqual([ours.name, ours.kind], [name, kind]);
    fields(ours.fields(), theirs.get("fields"), name);
  });
  each("services", (ours, theirs, name) => {
    const functions = theirs.get("functions");
    const all = ours.methods();
    // Inherited functions come first, and are compared with their own service.
    const own = theirs.has("extends") ? all.slice(all.length - functions.length) : all;
    assert.deepEqual(
      [ours.name, own.map(({ name, result = "void", oneway }) => [name, ourType(result), !!oneway])],
      [name, functions.map((their) => [their.get("name"), theirType(their, "returnType"), their.get("oneway")])],
    );
    for (const [n, method] of own.entries()) {
      fields(method.args, functions[n].get("arguments"), `${name}.${method.name}`);
      fields(method.throws, functions[n].get("exceptions"), `${name}.${method.name}`);
    }
    counts.functions += own.length;
  });
  each("constants", (ours, theirs, name) => value(ours, theirs.get("value"), name));
  assert.deepEqual([...types, ...values], [], "we define more than Apache Thrift does");
}
