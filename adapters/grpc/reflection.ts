// gRPC server reflection. Its v1 and v1alpha differ only in name.
import { createRegistry, type DescFile, type DescMethod, type Registry, toBinary } from "@bufbuild/protobuf";
import { BinaryReader, BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { toUtf8 } from "../../src/bytes/index.ts";
import { Context, type Dest, errorCodes, messageOf } from "../../src/core/index.ts";
import { finish, messagesOf, type ServerCall, send } from "./answer.ts";
import { toBuffer } from "./library.ts";
import { listedRoutes } from "./request.ts";

/** Field numbers of ServerReflectionRequest. */
const ask = { file: 3, symbol: 4, extension: 5, extensionNumbers: 6, services: 7 };
/** Field numbers of ServerReflectionResponse. */
const tell = { request: 2, files: 4, extensionNumbers: 5, services: 6, error: 7 };

type Field = [number: number, value: Uint8Array | string | number];

function encode(fields: readonly Field[]): Uint8Array {
  const writer = new BinaryWriter();
  for (const [number, value] of fields) {
    if (typeof value === "number") writer.tag(number, WireType.Varint).int32(value);
    else writer.tag(number, WireType.LengthDelimited).bytes(typeof value === "string" ? toUtf8(value) : value);
  }
  return writer.finish();
}

function decode(bytes: Uint8Array): Map<number, Buffer | number> {
  const fields = new Map<number, Buffer | number>();
  for (const reader = new BinaryReader(bytes); reader.pos < reader.len; ) {
    const [number, type] = reader.tag();
    if (type === WireType.LengthDelimited) fields.set(number, toBuffer(reader.bytes()));
    else if (type === WireType.Varint) fields.set(number, reader.int32());
    else reader.skip(type, number);
  }
  return fields;
}

/** The files with all that they import, each once. */
function withImports(roots: readonly DescFile[]): DescFile[] {
  const files = new Set(roots);
  for (const file of files) for (const imported of file.dependencies) files.add(imported);
  return [...files];
}

interface Catalogue {
  services: string[];
  files: DescFile[];
  types: Registry;
}

function catalogueOf(dest: Dest): Catalogue {
  const methods = listedRoutes(dest).map((route) => route.descriptor as DescMethod | undefined);
  const services = methods.flatMap((method) => (method?.kind === "rpc" ? method.parent : []));
  const files = withImports(services.map((service) => service.file));
  return { services: [...new Set(services.map(({ typeName }) => typeName))], files, types: createRegistry(...files) };
}

function failure(code: (typeof errorCodes)[number], message: string): Field {
  return [
    tell.error,
    encode([
      [1, errorCodes.indexOf(code) + 1],
      [2, message],
    ]),
  ];
}

function fileAnswer(file: DescFile | undefined, what: string): Field {
  if (!file) return failure("not-found", `no such ${what}`);
  return [tell.files, encode(withImports([file]).map(({ proto }) => [1, toBinary(FileDescriptorProtoSchema, proto)]))];
}

function fileOfSymbol(name: string, types: Registry): DescFile | undefined {
  const parent = types.get(name.replace(/\.[^.]*$/, ""));
  const members = parent?.kind === "service" ? parent.methods : parent?.kind === "message" ? parent.fields : [];
  const isMember = members.some((member) => `${parent?.typeName}.${member.name}` === name);
  return (isMember ? parent : types.get(name))?.file;
}

function answerTo(request: Uint8Array, { services, files, types }: Catalogue): Field {
  const extensionsOf = (name: string) =>
    [...types].flatMap((type) => (type.kind === "extension" && type.extendee.typeName === name ? type : []));
  for (const [number, value] of decode(request)) {
    if (typeof value === "number") continue;
    const name = value.toString();
    switch (number) {
      case ask.services:
        return [tell.services, encode(services.map((service) => [1, encode([[1, service]])]))];
      case ask.file:
        return fileAnswer(
          files.find(({ proto }) => proto.name === name),
          "file",
        );
      case ask.symbol:
        return fileAnswer(fileOfSymbol(name, types), "symbol");
      case ask.extension: {
        const wanted = decode(value);
        const found = extensionsOf(String(wanted.get(1))).find((extension) => extension.number === wanted.get(2));
        return fileAnswer(found?.file, "extension");
      }
      case ask.extensionNumbers:
        if (!types.getMessage(name)) return failure("not-found", "no such message type");
        return [tell.extensionNumbers, encode([[1, name], ...extensionsOf(name).map((e): Field => [2, e.number])])];
    }
  }
  return failure("invalid-argument", "the reflection request asks for nothing that is known");
}

export function isReflection(path: string): boolean {
  return /^\/grpc\.reflection\.v1(alpha)?\.ServerReflection\/ServerReflectionInfo$/.test(path);
}

/** Answers a stream of questions about the Dest's protobuf services. It never rejects. */
export async function reflect(call: ServerCall, dest: Dest): Promise<void> {
  const ctx = new Context();
  call.once("cancelled", () => ctx.cancel());
  try {
    const catalogue = catalogueOf(dest);
    for await (const request of messagesOf(call))
      await send(ctx, call, toBuffer(encode([[tell.request, request], answerTo(request, catalogue)])));
    finish(call, { code: 0, details: "" });
  } catch (error) {
    const details = `the body is not a ServerReflectionRequest: ${messageOf(error)}`;
    finish(call, { code: errorCodes.indexOf("invalid-argument") + 1, details });
  }
}
