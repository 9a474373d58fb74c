// What the client and the server under test share. The runner speaks length-prefixed protobuf on stdin and stdout.
import { createRegistry, type DescMessage, type MessageInitShape, type MessageShape } from "@bufbuild/protobuf";
import { Sink } from "isodispatch";
import { protoSink, readProto } from "isodispatch/protobuf";
import {
  file_connectrpc_conformance_v1_service,
  type Header,
} from "./generated/connectrpc/conformance/v1/service_pb.js";

export { errorCodes } from "../../../src/core/errors.ts";

export const registry = createRegistry(file_connectrpc_conformance_v1_service);

export async function* requests<Desc extends DescMessage>(schema: Desc): AsyncGenerator<MessageShape<Desc>> {
  let pending = Buffer.alloc(0);
  for await (const chunk of process.stdin) {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 4 && pending.length >= 4 + pending.readUInt32BE()) {
      const end = 4 + pending.readUInt32BE();
      yield readProto(schema, Sink.bytes(pending.subarray(4, end)));
      pending = pending.subarray(end);
    }
  }
}

export function respond<Desc extends DescMessage>(schema: Desc, message: MessageInitShape<Desc>): void {
  const bytes = protoSink(schema, message).bytes();
  const length = Buffer.alloc(4);
  length.writeUInt32BE(bytes.length);
  process.stdout.write(Buffer.concat([length, bytes]));
}

export const toEntries = (headers: Header[], prefix = "") =>
  headers.map(({ name, value }): [string, string] => [prefix + name, value.join(", ")]);

export const fromEntries = (headers: Iterable<[string, string]> = []) =>
  Array.from(headers, ([name, value]) => ({ name, value: [value] }));
