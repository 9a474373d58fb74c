import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { coded, seeded } from "../../src/test-support.ts";
import { findProgram, lacks } from "../harness/programs.ts";
import { compareWithApache, readApacheJson } from "./apache-json.ts";
import { exportsOf, generateFrom, typeErrors } from "./generated.ts";
import { randomIdls } from "./random-idl.ts";

const scratch = mkdtempSync(join(tmpdir(), "isodispatch-idl-"));
afterAll(() => rmSync(scratch, { recursive: true }));

const sample = (name: string) => readFileSync(join(import.meta.dirname, `${name}.thrift`), "utf8");
const grammar = { "main.thrift": sample("grammar"), "shared.thrift": sample("shared") };
const filesOf = (idl) => (typeof idl === "string" || idl instanceof Uint8Array ? { "main.thrift": idl } : idl);
const load = (idl, includeFolders?: string[]) => exportsOf(generateFrom(filesOf(idl), includeFolders).code);
const idsOf = (fields) => Object.fromEntries(fields.map(({ name, id }) => [name, id]));
const lines = (count: number, line: (n: number) => string) =>
  Array.from({ length: count }, (_, n) => line(n)).join("\n");

/** An IDL, and what it exports. */
const values: [string | object, object][] = [
  ["enum G { LOW, /** */ MID, /** x */ TOP }", { G: { LOW: 0, MID: 1, TOP: 2 } }],
  ["/*/ const i32 A = 1 */ const i32 B = 2 // no newline", { B: 2 }],
  [String.raw`const string A = "^\d+\b$"`, { A: String.raw`^\d+\b$` }],
  [String.raw`const string A = '\\"\\n'`, { A: String.raw`\"\n` }],
  [String.raw`const string A = "\u00e9\U0001F600\xc3\xa9\101\a"`, { A: "é😀éA\x07" }],
  [
    String.raw`const string A = "[\x80-\xff]" const binary B = A`,
    { A: String.raw`[\x80-\xff]`, B: Uint8Array.of(91, 128, 45, 255, 93) },
  ],
  ["const list<double> A = [-0.0 1e999 1.] const i32 Infinity = 1", { A: [-0, Infinity, 1], Infinity: 1 }],
  ['const uuid A = "{00112233-4455-6677-8899-aabbccddeeff}"', { A: "00112233-4455-6677-8899-aabbccddeeff" }],
  ["const i32 E = 1 enum E { A } const E F = E.A const i32 G = E", { E: { A: 0 }, E_: 1, F: 0, G: 1 }],
  ["const i32 class = 1 const i32 class_ = 2 const i32 keyof = 3", { class__: 1, class_: 2, keyof: 3 }],
  [Buffer.from("// \xa9 M\xfcller\nconst i32 A = 1", "latin1"), { A: 1 }],
  [
    {
      "main.thrift": 'include "a/x.thrift" include "b/x.thrift" const list<i32> L = [x.A x.B]',
      "a/x.thrift": "const i32 A = 1",
      "b/x.thrift": "const i32 B = 2",
    },
    { L: [1, 2] },
  ],
  [
    {
      "main.thrift": 'include "a1.thrift" include "a.thrift" const a1.E A = E.X const a.E B = a.E.X',
      "a1.thrift": "enum E { X = 1 }",
      "a.thrift": "enum E { X = 2 }",
    },
    { A: 1, B: 2 },
  ],
  // Apache Thrift refuses the rest, which the first release took.
  ['const string A = "two\nlines" (note = "x"), namespace js my-app', { A: "two\nlines" }],
  ["const list<i32> A = [0X1F,,, B] const i32 B = 2 const i32 c.d = 3", { A: [31, 2], B: 2, c_d: 3 }],
  ["typedef i32 uuid const uuid (a) async = 1 enum E { a-b, cpp_type }", { async: 1, E: { "a-b": 0, cpp_type: 1 } }],
];
/** These trip a careless generator's types. */
const awkward = [
  ..."as async infer intrinsic keyof readonly unique abstract asserts declare of type module out Map Object"
    .split(" ")
    .map((name) => `struct ${name} { 1: list<${name}> a } service S { ${name} f(1: ${name} a) }`),
  "typedef i32 as typedef as intrinsic enum type { A } const intrinsic B = 1 struct a-b {}",
  'struct S { 1: i32 valueOf, 2: i32 __proto__, 3: required i32 n } const S A = { n: 1, "n": 2 } const S B = {}',
  'struct S { 1: map<i8, map<i8, list<i8>>> m = { 1: {}, 2: { 1: [] }, 3: { 1: [1] } }, 2: set<list<S>> s = [[], [{ "m": {} }]] }',
];

describe("generated code", () => {
  test.each(values)("has the right values (%#)", (idl, expected) => expect(load(idl)).toEqual(expected));

  test("has the right values for the rarer forms", () => {
    const { Node, Bare, Rare, Broke, Either: _, ...constants } = load(grammar);
    expect(constants).toEqual({
      Grade: { LOW: 0, MID: 1, HIGH: 2, TOP: 16, AFTER: 17, BELOW: -16, NEXT: -15 },
      SPACED: [1, 2, 3],
      BY_GRADE: new Map([
        [1, new Set("ab")],
        [16, new Set()],
      ]),
      DOUBLES: [0.5, -1000, 0.0025, 7],
      EDGES: [2n ** 63n - 1n, -(2n ** 63n), 10n, 1n],
      PATTERN: `^\\d+"\\"$ /* // # \t'`,
      RAW: new TextEncoder().encode("é\n'"),
      IS_SET: true,
      WALL: 6,
      Node_: 16,
    });
    expect([idsOf(Node.fields()), idsOf(Bare.fields()), Broke.code]).toEqual([
      { first: -1, table: 5, link: 6, text: 7 },
      { one: -1, three: 3, two: -2 },
      "aborted",
    ]);
    expect(Rare.methods()).toMatchObject([{ name: "ping" }, { throws: [{ id: 1 }, { id: 2 }] }, { oneway: true }]);
  });

  test("keeps a field id below 1, unless a result has it", () => {
    const { A, S } = load(`exception A { 0: i32 a, -5: i32 list, i32 c, -32768: i32 d }
      service S { i32 f() throws (0: A a) }`);
    expect([idsOf(A.fields()), idsOf(S.methods()[0].throws)]).toEqual([
      { a: 0, list: -5, c: -6, d: -32768 },
      { a: -1 },
    ]);
  });

  test("keeps a file's name as text", () => {
    const name = "x\u2028throw 1;'`";
    const { code } = generateFrom({ "main.thrift": `include "${name}.thrift"`, [`${name}.thrift`]: "const i32 A = 1" });
    expect(exportsOf(code, `${name}_thrift.ts`)).toEqual({ A: 1 });
  });

  test("takes an include from beside its file, else from the first folder that has it", () => {
    const files = {
      "main.thrift": 'include "a.thrift" include "b.thrift" const list<i32> L = [a.N, b.N]',
      "a.thrift": "const i32 N = 1",
      "one/a.thrift": "const i32 N = 2",
      "one/b.thrift": 'include "a.thrift" const i32 N = a.N',
      "two/b.thrift": "const i32 N = 3",
    };
    expect([load(files, ["one", "two"]).L, load(files, ["two", "one"]).L]).toEqual([
      [1, 2],
      [1, 3],
    ]);
  });

  test("has what a random IDL says, however that is laid out", () => {
    fc.assert(
      fc.property(randomIdls, ({ text, expected }) => {
        const { S, ...rest } = load(text);
        const fields = S.fields().map(({ id, name, fallback }) => ({ id, name, value: fallback() }));
        expect({ ...rest, S: fields }).toEqual(expected);
      }),
      seeded(300),
    );
  });

  test("passes the type checker", () => {
    const random = fc.sample(randomIdls, seeded(100)).map(({ text }) => text);
    for (const [n, idl] of [grammar, ...values.map(([idl]) => idl), ...awkward, ...random].entries()) {
      mkdirSync(join(scratch, `${n}`));
      for (const [name, code] of generateFrom(filesOf(idl)).code) writeFileSync(join(scratch, `${n}`, name), code);
    }
    expect(typeErrors(scratch)).toBe("");
    writeFileSync(join(scratch, "wrong_thrift.ts"), "export const A: number = 1n;");
    expect(typeErrors(scratch)).toMatch(/^wrong_thrift/);
  });
});

describe("a mistake", () => {
  test.each([
    ["/* a\n*/ /* b\n\n", /:2: the comment that starts here has no \*\//],
    ['const string A = "a\nb"\nconst string B = "c\n', /:3: the string that starts here has no closing "/],
    ["\nstruct A {\n 1: i32 a\n", /:2: this "{" has no "}"/],
    ["struct A { 1: i32 a\n\nstruct B {}", /:3: expected a field or "}", not the keyword "struct"/],
    ["\r\n\rstruct\u00a0A {}", /:3: the character .* \(U\+00A0\)/],
    ["\nconst i32 A =\n\n", /:2: expected a value, not the end of the file/],
    ["\nstrcut A {}", /:2: expected include, .* or service, not "strcut"/],
    ["enum E { A = 2147483647,\n B }", /:2: 2147483648 does not fit an enum/],
    ["enum E { A }\nconst E B = A", /:2: "A" is not defined; did you mean "E.A"/],
    ["enum E { LEFT }\nconst E B = E.LETF", /:2: "E.LETF" is not defined; did you mean "E.LEFT"/],
    ["const i32 A = 1\ntypedef A B", /:2: "A" is not a type/],
    ["struct A {}\nservice B extends A {}", /:2: "A" is not a service/],
    ["service A { void f() }\nservice B extends A { void f() }", /:\d: the function "f" is defined twice in B/],
    ["struct A {\n 32768: i32 a }", /:2: field id 32768 is over 32767/],
    ['struct S { 1: i32 size }\nconst S A = { "sise": 1 }', /:2: S has no field "sise"; did you mean "size"/],
    ["\nconst list<i32> A = { 1: 2 }", /:2: the value is not of type list/],
    ["const i32 A = B\nconst i32 B = A", /:\d: the constant "B" leads back to itself/],
    [Buffer.from('\nconst string A = "\xe9"', "latin1"), /:2: this string is not UTF-8/],
    [`\nconst i32 A = ${"[".repeat(100_000)}`, /:2: brackets nest over 200 deep/],
    [`\ntypedef ${"list<".repeat(100_000)}`, /:2: brackets nest over 200 deep/],
    [lines(5000, (n) => `typedef T${n + 1} T${n}`), /:202: types or constants lead over 200 deep/],
    [`${lines(40, (n) => `typedef map<T${n + 1}, T${n + 1}> T${n}`)} typedef i8 T40`, /:\d+: .*too often/],
  ])("has its file and line (%#)", (idl, message) => {
    expect(() => load(idl)).toThrow(coded("invalid-argument", new RegExp(`^main.thrift${message.source}`)));
  });

  test("in an included file is blamed on that file", () => {
    const files = { "main.thrift": 'include "a.thrift" typedef a.T T', "a.thrift": "\n\ntypedef Gone T" };
    expect(() => load(files)).toThrow(/^a.thrift:3: "Gone" is not defined/);
  });

  test("between any two tokens of a random IDL is found on its line", () => {
    fc.assert(
      fc.property(randomIdls, fc.nat(), ({ pieces }, place) => {
        const before = pieces.slice(0, place % pieces.length).join("");
        const text = `${before}@${pieces.slice(place % pieces.length).join("")}`;
        expect(() => load(text)).toThrow(`main.thrift:${before.split("\n").length}: the character "@"`);
      }),
      seeded(200),
    );
  });
});

test.each([
  [String.raw`const string A = "\d"`, /the backslash of \\d is kept/],
  ["struct A { -5: i32 a }", /field id -5 is kept.*--allow-neg-keys/],
  ["struct A { 1: required i32 a } const A B = {}", /A.a is required/],
  ['const uuid A = "x"', /"x" is not a uuid/],
  ["enum A { X = 1 } enum B { X = 2 } const A C = B.X", /B.X is 2.*would take 1/],
])("what other compilers read otherwise, or cannot be sent, gets a warning (%#)", (idl, message) => {
  expect(generateFrom(filesOf(`\n${idl}`)).warnings).toEqual([
    expect.stringMatching(new RegExp(`^main.thrift:2: warning: ${message.source}`)),
  ]);
});

describe.skipIf(lacks(findProgram("thrift"), "Apache Thrift's compiler", "apt-get install thrift-compiler"))(
  "Apache Thrift's compiler",
  () => {
    function compare(files: Record<string, string>, ours = files) {
      for (const [name, text] of Object.entries(files)) writeFileSync(join(scratch, name), text);
      execFileSync("thrift", ["-nowarn", "--gen", "json", "-out", ".", "main.thrift"], {
        cwd: scratch,
        stdio: "pipe",
        encoding: "utf8",
      });
      const { code } = generateFrom(ours);
      const program = readApacheJson(readFileSync(join(scratch, "main.json"), "utf8"));
      compareWithApache(program, exportsOf(code), code.get("main_thrift.ts"));
    }

    test("agrees on the rarer forms, and on random IDLs", () => {
      compare(grammar);
      fc.assert(
        fc.property(randomIdls, ({ text }) => compare(filesOf(text))),
        seeded(100),
      );
    });

    test.each([
      ["LOW, /** */", ""],
      ["3: i32 three", "4: i32 three"],
      ["807,", "806,"],
      ["'b'", "'c'"],
      ["times = 2", "times = 3"],
      ["typedef i32 Small", "typedef i16 Small"],
      ["const bool IS_SET = 2", ""],
      ["union Either", "typedef i8 More union Either"],
    ])("is seen to differ when %j changes", (from, to) => {
      const changed = { ...grammar, "main.thrift": grammar["main.thrift"].replace(from, to) };
      expect(() => compare(grammar, changed)).toThrow(expect.objectContaining({ code: "ERR_ASSERTION" }));
    });
  },
);
