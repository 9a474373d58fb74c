// What the parser makes of a file. Namespaces and hints for other languages are read and dropped.
import { DispatchError } from "../../src/core/index.ts";

export type Located = { line: number };
export type Name = Located & { kind: "name"; text: string };
/** `bytes` is there when escapes spell them out, since they need not be UTF-8. */
export type Text = Located & { kind: "text"; text: string; bytes?: Uint8Array };
export type Integer = Located & { kind: "integer"; value: bigint };
export type Double = Located & { kind: "double"; value: number };
export type MapValue = Located & { kind: "map"; entries: [key: Value, value: Value][] };
export type Value = Name | Text | Integer | Double | MapValue | (Located & { kind: "list"; items: Value[] });

/** A base type is a name too. */
export type Type =
  Name | (Located & { kind: "list" | "set"; element: Type }) | (Located & { kind: "map"; key: Type; element: Type });

export interface Field {
  id: number;
  name: Name;
  type: Type;
  isRequired: boolean;
  fallback: Value | undefined;
}

export interface Method {
  name: Name;
  isOneway: boolean;
  result: Type | undefined;
  args: Field[];
  throws: Field[];
}

export type Constant = { kind: "const"; name: Name; type: Type; value: Value };
export type Enum = { kind: "enum"; name: Name; values: Map<string, bigint> };
export type Service = { kind: "service"; name: Name; parent: Name | undefined; methods: Method[] };
export type Struct = {
  kind: "struct" | "union" | "exception";
  name: Name;
  fields: Field[];
  /** Its `rpc.code` annotation. */
  code: Text | undefined;
};
export type Definition = Constant | Enum | Service | Struct | { kind: "typedef"; name: Name; type: Type };

export interface Document {
  includes: Text[];
  definitions: Definition[];
}

/** How far brackets may nest, and typedefs, constants or includes lead to others. It keeps recursion off the stack's end. */
export const deepest = 200;

/** Says what is wrong in one file, and where. */
export class Reporter {
  readonly path: string;
  readonly #onWarning: (message: string) => void;

  constructor(path: string, onWarning: (message: string) => void) {
    this.path = path;
    this.#onWarning = onWarning;
  }

  mistake({ line }: Located, message: string): DispatchError {
    return new DispatchError("invalid-argument", `${this.path}:${line}: ${message}`);
  }

  warn({ line }: Located, message: string): void {
    this.#onWarning(`${this.path}:${line}: warning: ${message}`);
  }
}
