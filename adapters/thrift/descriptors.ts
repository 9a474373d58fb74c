// What `isodispatch thrift` generates. It is plain data, with functions where a definition may come later or recur.
import type { ErrorCode } from "../../src/core/index.ts";

/**
 * A Thrift type. An enum is an `i32`, and a typedef is what it names.
 *
 * An `i64` is a bigint, the other numbers are numbers, a `uuid` is a string, and a `list` is an array. An enum's
 * unlisted values pass through. A struct's defaults are filled in both ways and its unknown fields are skipped. A union
 * is an object with exactly one field, and its defaults are never filled in.
 */
export type ThriftShape =
  | "bool"
  | "i8"
  | "i16"
  | "i32"
  | "i64"
  | "double"
  | "string"
  | "binary"
  | "uuid"
  | { readonly list: ThriftShape }
  | { readonly set: ThriftShape }
  | { readonly map: readonly [key: ThriftShape, value: ThriftShape] }
  | ThriftStruct<unknown>;

/** A field, an argument or a declared exception. */
export interface ThriftField {
  readonly id: number;
  readonly name: string;
  readonly shape: ThriftShape;
  readonly required?: boolean;
  /** Makes the value of a field that was left out. */
  readonly fallback?: () => unknown;
}

/** A struct, union or exception whose values have type `T`. */
export interface ThriftStruct<T> {
  readonly kind: "struct" | "union" | "exception";
  readonly name: string;
  readonly fields: () => readonly ThriftField[];
  /** An exception's `rpc.code` annotation. */
  readonly code?: ErrorCode;
  /** For the type checker alone. */
  readonly type?: T;
}

/** One function of a service. */
export interface ThriftMethod {
  readonly name: string;
  readonly args: readonly ThriftField[];
  /** Left out for `void`. */
  readonly result?: ThriftShape;
  readonly throws: readonly ThriftField[];
  readonly oneway?: boolean;
}

/** A service, with the methods that it inherits. `Methods` has the `args`, `result` and `errors` of each. */
export interface ThriftService<Methods> {
  readonly name: string;
  readonly methods: () => readonly ThriftMethod[];
  /** For the type checker alone. */
  readonly type?: Methods;
}

export type Part<Method, Name extends "args" | "result" | "errors"> = Method extends Record<Name, infer T> ? T : never;
