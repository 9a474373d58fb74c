// Values to bodies and back.
export { nestsDeeperThan, tooDeep } from "./depth.ts";
export type { Encoding, EncodingInfo } from "./encoding.ts";
export { jsonEncoding } from "./json.ts";
export { builtInOf, isPlainObject } from "./kinds.ts";
export { applyPatch, blobContents, diff, isObject, itemsOf, type Patch, withItems } from "./patches.ts";
export { rawEncoding } from "./raw.ts";
export { registrationOf } from "./registered.ts";
export { registry } from "./registry.ts";
export { UnreadableType } from "./stand-ins.ts";
export { superjsonEncoding } from "./superjson.ts";
export { isTransferred, ownBytes, transfer } from "./transfer.ts";
export { typeName, type Visit, walk } from "./walk.ts";
