// Random IDLs that Apache Thrift accepts, each with the values that it must give.
import fc from "fast-check";

type Written = { tokens: string[]; value: unknown };
type Typed = { tokens: string[]; values: fc.Arbitrary<Written> };

const separator = fc.constantFrom([], [","], [";"]);
const annotations = fc.constantFrom([], [], ["(", ")"], ["(", "a.b", "=", "'*/'", ",", "c", ")"]);
const awkward = fc.constantFrom(..."\\ \" ' ` ${ */ /* // # \n \r \t \u2028 </script> n d é 😀 * /".split(" "));
const text = fc.string({ unit: fc.oneof(awkward, fc.string({ unit: "grapheme-ascii", maxLength: 1 })), maxLength: 6 });
const gap = fc.oneof(
  fc.constantFrom(" ", " ", "\n", "\t", "\r\n", "/**/", "/***/", "/** */", "/* */", "/*/*/", "//\n", "#\n"),
  text.map((body) => `/*${body.replace(/\r/g, "").replace(/(?<=^|\*)\//g, " /")} */`),
  text.map((body) => `//${body.replace(/[\r\n]/g, "")}\n`),
);

const escapes = { "\n": "\\n", "\r": "\\r", "\\": "\\\\" };
const strings = fc.tuple(text, fc.constantFrom('"', "'")).map(([value, mark]) => ({
  tokens: [mark + value.replace(/[\n\r\\"']/g, (char) => escapes[char] ?? (char === mark ? `\\${char}` : char)) + mark],
  value,
}));

const integers = (bits: bigint, most = 2n ** (bits - 1n) - 1n) =>
  fc
    .tuple(fc.bigInt(-most, most), fc.constantFrom("", "+"), fc.constantFrom("", "0", "0x"))
    .map(([value, plus, base]) => ({
      tokens: [(value < 0n ? "-" : plus) + base + (value < 0n ? -value : value).toString(base === "0x" ? 16 : 10)],
      value: bits === 64n ? value : Number(value),
    }));

const scalars: Record<string, fc.Arbitrary<Written>> = {
  bool: fc.constantFrom("true", "false", "1", "0").map((word) => ({ tokens: [word], value: /[t1]/.test(word) })),
  byte: integers(8n),
  i16: integers(16n),
  i32: integers(32n),
  i64: integers(64n),
  double: fc
    .double({ min: -1e300, max: 1e300, noNaN: true })
    .map((value) => ({ tokens: [value.toExponential()], value: value + 0 })),
  string: strings,
  binary: strings.map(({ tokens, value }) => ({ tokens, value: new TextEncoder().encode(value) })),
};

const listOf = <T>(item: fc.Arbitrary<T>) => fc.array(fc.tuple(item, separator), { maxLength: 3 });

function sequence(kind: string, element: Typed): Typed {
  const values = listOf(element.values).map((items) => {
    const list = items.map(([{ value }]) => value);
    const tokens = items.flatMap(([{ tokens }, after]) => [...tokens, ...after]);
    return { tokens: ["[", ...tokens, "]"], value: kind === "set" ? new Set(list) : list };
  });
  return { tokens: [kind, "<", ...element.tokens, ">"], values };
}

function map(key: string, element: Typed): Typed {
  const values = listOf(fc.tuple(scalars[key], element.values)).map((given) => {
    const entries = [...new Map(given.map((entry) => [entry[0][0].value, entry])).values()];
    const tokens = entries.flatMap(([[key, item], after]) => [...key.tokens, ":", ...item.tokens, ...after]);
    return { tokens: ["{", ...tokens, "}"], value: new Map(entries.map(([[key, item]]) => [key.value, item.value])) };
  });
  return { tokens: ["map", "<", key, ",", ...element.tokens, ">"], values };
}

function types(depth: number): fc.Arbitrary<Typed> {
  const scalar = fc.constantFrom(...Object.keys(scalars)).map((name) => ({ tokens: [name], values: scalars[name] }));
  if (depth === 0) return scalar;
  return fc.oneof(
    scalar,
    fc.tuple(fc.constantFrom("list", "set"), types(depth - 1)).map((parts) => sequence(...parts)),
    fc.tuple(fc.constantFrom("string", "i64", "i16"), types(depth - 1)).map((parts) => map(...parts)),
  );
}

const typedValue = types(3).chain((type) => type.values.map((written) => ({ type: type.tokens, ...written })));
const ending = fc.tuple(annotations, separator).map((parts) => parts.flat());

const parts = fc.record({
  members: fc.array(fc.tuple(fc.option(integers(32n, 2n ** 30n), { freq: 2 }), ending), { maxLength: 5 }),
  constants: listOf(typedValue),
  fields: fc.array(fc.tuple(fc.boolean(), fc.constantFrom([], ["required"], ["optional"]), typedValue, ending), {
    maxLength: 4,
  }),
  gaps: fc.array(gap, { minLength: 7, maxLength: 13 }),
});

/** `pieces` are its tokens and the space or comments between them. */
export const randomIdls = parts.map(({ members, constants, fields, gaps }) => {
  const expected = { E: {}, S: [] };
  // Apache's compiler crashes when the first doc comment of a file is empty.
  const tokens = ["/** A. */", "namespace", "*", "x", "enum", "E", "{"];
  let last = -1;
  for (const [n, [given, after]] of members.entries()) {
    tokens.push(`M${n}`, ...(given ? ["=", ...given.tokens] : []), ...after);
    expected.E[`M${n}`] = last = given ? Number(given.value) : last + 1;
  }
  tokens.push("}");
  for (const [n, [constant, after]] of constants.entries()) {
    tokens.push("typedef", ...constant.type, `T${n}`, ...after);
    tokens.push("const", ...constant.type, `C${n}`, "=", ...constant.tokens, ...after);
    expected[`C${n}`] = constant.value;
  }
  tokens.push("struct", "S", "{");
  let implied = 0;
  for (const [n, [hasId, mark, { type, tokens: written, value }, after]] of fields.entries()) {
    const id = hasId ? 10 * n + 1 : --implied;
    tokens.push(...(hasId ? [`${id}`, ":"] : []), ...mark, ...type, `f${n}`, "=", ...written, ...after);
    expected.S.push({ id, name: `f${n}`, value });
  }
  tokens.push("}");
  const pieces = tokens.flatMap((token, n) => [token, gaps[n % gaps.length]]);
  return { pieces, text: pieces.join(""), expected };
});
