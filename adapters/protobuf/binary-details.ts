// Kept apart so that a transport can use it without loading the protobuf library.
import type { DispatchError, Sink } from "../../src/core/index.ts";

/** Names the binary form on details in JSON. It is the same in each copy of this package. */
const binaryTwin = /* @__PURE__ */ Symbol.for("isodispatch.binaryTwin");

/** Some transports carry details only in binary, whatever the call's form. */
export function withBinaryTwin(json: Sink, binary: Sink): Sink {
  return Object.defineProperty(json, binaryTwin, { value: binary });
}

/** No Status in binary starts with a brace: that byte would be field 15 as a group. */
export function isJson({ data }: Sink): boolean {
  return typeof data === "string" || data[0] === 0x7b;
}

/** An error's details as a binary Status, if they can be had in that form. */
export function binaryDetails({ details }: DispatchError): Sink | undefined {
  return details && (isJson(details) ? Reflect.get(details, binaryTwin) : details);
}
