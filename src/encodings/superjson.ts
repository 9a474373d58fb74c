import { SuperJSON, type SuperJSONResult } from "superjson";
import {
  type Attachment,
  DispatchError,
  isJoined,
  type Limits,
  parseJson,
  Sink,
  splitParts,
  toDispatchError,
} from "../core/index.ts";
import { isDeeperThan, nestsDeeperThan, tooDeep } from "./depth.ts";
import type { Encoding } from "./encoding.ts";
import { attach, type Binary, type FileReference, isBinary, restore } from "./files.ts";
import { hasFields, hasSymbolKey, isPlainObject } from "./kinds.ts";
import { type Registration, registrationOf } from "./registered.ts";
import { checkRich, type FieldsByPart, membersOf, putBack, takeApart } from "./rich-values.ts";
import { revive, standIn, teach } from "./stand-ins.ts";
import { checkMeta, isRegistered } from "./superjson-meta.ts";

const contentType = "application/superjson";

/** superjson's form, and in the same form the fields that it drops. A reader that knows only superjson ignores them. */
type Envelope = SuperJSONResult & { fields?: Envelope };

/** Text this short is cheap to parse however it nests, so its depth is checked afterwards. */
const harmlessLength = 16_384;

let instance: SuperJSON | undefined;
// superjson gives its transformers no argument of ours. It is synchronous, so these serve one body at a time.
let files: Attachment[] = [];
let restored: Map<number, Binary> | undefined;
/** What is left of the size limit during `isPlain`, so that a value far over it is never written out. */
let room = 0;

function superjson(): SuperJSON {
  if (!instance) {
    instance = new SuperJSON();
    instance.registerCustom<Binary, FileReference>(
      {
        isApplicable: isBinary,
        serialize: (value) => attach(value, files),
        deserialize(reference) {
          restored ??= new Map();
          return restore(reference, files, restored);
        },
      },
      "file",
    );
  }
  return instance;
}

/** Whether JSON alone says it all: no rich type, no shared part, and no more than `depth` levels. */
function isPlain(value: unknown, depth: number, seen?: Set<unknown>): boolean {
  if (typeof value === "number") return Number.isFinite(value) && !Object.is(value, -0);
  if (typeof value === "string") return value.length <= room;
  if (typeof value !== "object" || value === null) return typeof value === "boolean" || value === null;
  if (depth === 0 || (seen && seen.size === seen.add(value).size)) return false;
  if (typeof (value as Date).toJSON === "function") return false;
  if (Array.isArray(value)) {
    for (const inner of value) {
      room -= typeof inner === "string" ? inner.length : 1;
      if (room < 0) return false;
      if (typeof inner === "object") seen ??= new Set();
      if (typeof inner !== "string" && !isPlain(inner, depth - 1, seen)) return false;
    }
    return !hasFields(value) && !hasSymbolKey(value) && (value.constructor === Array || !registrationOf(value));
  }
  if (!isPlainObject(value) || hasSymbolKey(value)) return false;
  // Two loops, since `Object.values` would cost more than the rest of this.
  for (const key in value) {
    const inner: unknown = value[key as never];
    room -= typeof inner === "string" ? inner.length : 1;
    if (room < 0) return false;
    if (typeof inner === "object") seen ??= new Set();
    if (typeof inner !== "string" && !isPlain(inner, depth - 1, seen)) return false;
  }
  return true;
}

function pack(value: unknown, limits: Limits): Envelope {
  if (checkRich(value, limits)) return superjson().serialize(value);
  const [copy, fields] = takeApart(value, limits, (type, form) => {
    teach(superjson(), type);
    return standIn(type, form);
  });
  const envelope: Envelope = superjson().serialize(copy);
  // A stand-in's type is named by the annotation that it should have.
  if (envelope.meta?.values)
    envelope.meta.values = JSON.parse(JSON.stringify(envelope.meta.values), (_, type) =>
      isRegistered(type) ? JSON.parse(type[1]) : type,
    );
  if (fields) envelope.fields = pack(fields, limits);
  return envelope;
}

function unpack(
  { json, meta, fields }: Envelope,
  limits: Limits,
  rename: (type: Registration["type"]) => string,
): unknown {
  const apply = (value: unknown, meta: object): unknown =>
    superjson().deserialize({ json: value, meta: { ...meta, v: 1 } } as SuperJSONResult, { inPlace: true });
  const { values, referentialEqualities } = meta === undefined ? ({} as never) : checkMeta(json, meta, rename);
  const value = apply(json, { values });
  // Before shared parts are joined, while the value is still no larger than its text.
  if (fields) putBack(value, unpack(fields, limits, rename) as FieldsByPart, limits);
  return referentialEqualities ? apply(value, { referentialEqualities }) : value;
}

function encode(value: unknown, limits: Limits): Sink {
  room = limits.maxMessageBytes;
  // These are the bytes that superjson writes for plain data, and they also carry keys such as "constructor".
  if (isPlain(value, limits.maxDepth)) return new Sink(`{"json":${JSON.stringify(value)}}`, contentType);
  try {
    const text = JSON.stringify(pack(value, limits));
    return new Sink(text, contentType, files.length ? files : undefined);
  } catch (error) {
    throw toDispatchError(error, "invalid-argument", "superjson cannot encode the value");
  } finally {
    files = [];
  }
}

function decode(body: Sink, limits: Limits): unknown {
  const parts = isJoined(body.data) ? splitParts(body.data) : undefined;
  const text = (parts ? new Sink(parts.shift()) : body).text();
  // The envelope adds a level, and a Map or an annotation takes two for each level of the value.
  const deepest = limits.maxDepth * 2 + 6;
  if (text.length > harmlessLength && nestsDeeperThan(text, deepest)) throw tooDeep(limits);
  const envelope = parseJson(text) as Envelope | null;
  const mayBeTooDeep = text.length > limits.maxDepth * 2 && isDeeperThan(envelope, limits.maxDepth + 1);
  if (mayBeTooDeep && isDeeperThan(envelope, deepest)) throw tooDeep(limits);
  if (envelope?.json === undefined)
    throw new DispatchError("invalid-argument", 'the body is not superjson: it has no "json" field');
  let value: unknown = envelope.json;
  let hasStandIns = false;
  if (envelope.meta !== undefined || envelope.fields) {
    try {
      files = parts ?? [...(body.files ?? [])];
      value = unpack(envelope, limits, (type) => {
        hasStandIns = true;
        return teach(superjson(), type);
      });
    } catch (error) {
      throw toDispatchError(error, "invalid-argument", "the body is not valid superjson");
    } finally {
      files = [];
      restored = undefined;
    }
  }
  // References can build a cycle, or a value far larger than the text.
  if (mayBeTooDeep || envelope.meta?.referentialEqualities || envelope.fields) checkRich(value, limits, text.length);
  return hasStandIns ? revive(value, membersOf) : value;
}

/** JSON with Date, Map, Set, BigInt and the rest of superjson's types. Binary values travel beside the text. */
export const superjsonEncoding: Encoding = {
  name: "superjson",
  encode: (value, { limits }) => encode(value, limits),
  decode: (body, { limits }) => decode(body, limits),
};
