import { isBytes } from "../bytes/index.ts";
import { DispatchError, Sink } from "../core/index.ts";
import type { Encoding } from "./encoding.ts";
import { jsonEncoding } from "./json.ts";
import { snapshot } from "./transfer.ts";
import { typeName } from "./walk.ts";

/** Bytes as they are. The data of an error travels as JSON. */
export const rawEncoding: Encoding = {
  name: "raw",
  encode(value, info) {
    if (info.part === "error") return jsonEncoding.encode(value, info);
    if (value === undefined) return new Sink();
    if (isBytes(value)) return new Sink(snapshot(value));
    throw new DispatchError("invalid-argument", `the raw encoding takes a Uint8Array, not ${typeName(value)}`);
  },
  decode: (body, info) => (info.part === "error" ? jsonEncoding.decode(body, info) : body.bytes()),
};
