import { quote } from "../../src/core/index.ts";
import { readString } from "./idl-strings.ts";
import type { Double, Integer, Located, Name, Reporter, Text } from "./idl-syntax.ts";

export type Token = Name | Text | Integer | Double | (Located & { kind: "symbol" | "end"; text: string });

const patterns = {
  // `&` asks C++ for a pointer.
  ignored: /[ \t\n&]+|(?:#|\/\/).*?(?=\n|$)|\/\*.*?\*\//sy,
  // So `[A-1]` holds one name, where Apache's compiler reads `[A, -1]`.
  name: /[A-Za-z_][\w.-]*/y,
  symbol: /[:;,{}()=<>[\]*]/y,
  string: /"[^"\\]*(?:\\.[^"\\]*)*"|'[^'\\]*(?:\\.[^'\\]*)*'/sy,
  number: /[+-]?(?:0x[\da-f]+|(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)/iy,
};
const kinds = Object.keys(patterns) as (keyof typeof patterns)[];

function readNumber(written: string, line: number): Integer | Double {
  if (!/x/i.test(written) && /[.e]/i.test(written)) return { kind: "double", line, value: Number(written) };
  const size = BigInt(written.replace(/^[+-]/, ""));
  return { kind: "integer", line, value: written.startsWith("-") ? -size : size };
}

function whyUnreadable(rest: string): string {
  if (rest.startsWith("/*")) return "the comment that starts here has no */";
  if (/^["']/.test(rest)) return `the string that starts here has no closing ${rest[0]}`;
  const point = rest.codePointAt(0) ?? 0;
  // It may be invisible, or look like another.
  const code = point.toString(16).toUpperCase().padStart(4, "0");
  return `the character ${quote(String.fromCodePoint(point))} (U+${code}) can only be in a string or a comment`;
}

/** A function that gives the next token, and `end` ever after. Lines must end in `\n`. */
export function tokensOf(source: string, reporter: Reporter): () => Token {
  let index = 0;
  let nextLine = 1;
  let line = 1;

  function match(): [kind: keyof typeof patterns, text: string] {
    for (const kind of kinds) {
      patterns[kind].lastIndex = index;
      const text = patterns[kind].exec(source)?.[0];
      if (text) return [kind, text];
    }
    throw reporter.mistake({ line: nextLine }, whyUnreadable(source.slice(index, index + 2)));
  }

  return () => {
    while (index < source.length) {
      const [kind, text] = match();
      if (kind !== "ignored") line = nextLine;
      index += text.length;
      for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) nextLine++;
      if (kind === "number") return readNumber(text, line);
      if (kind === "string") return readString(text.slice(1, -1), { line }, reporter);
      if (kind !== "ignored") return { kind, line, text };
    }
    return { kind: "end", line, text: "" };
  };
}
