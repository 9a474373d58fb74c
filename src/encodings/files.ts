import { isBytes } from "../core/bytes.ts";
import type { Attachment } from "../core/sink.ts";
import { ownBytes, snapshot } from "./transfer.ts";

/** A value that travels beside the JSON text. */
export type Binary = Uint8Array | ArrayBuffer | Blob;

/** What stands in the text for it. */
export type FileReference = {
  index: number;
  kind: "bytes" | "buffer" | "blob" | "file";
  type?: string;
  name?: string;
  lastModified?: number;
};

export function isBinary(value: unknown): value is Binary {
  return isBytes(value) || value instanceof ArrayBuffer || value instanceof Blob;
}

export function attach(value: Binary, files: Attachment[]): FileReference {
  const index = files.length;
  if (!(value instanceof Blob)) {
    const isView = isBytes(value);
    files.push(snapshot(isView ? value : new Uint8Array(value)));
    return { index, kind: isView ? "bytes" : "buffer" };
  }
  files.push(value);
  if (!(value instanceof File)) return { index, kind: "blob", type: value.type };
  return { index, kind: "file", type: value.type, name: value.name, lastModified: value.lastModified };
}

/** Rebuilds each file once, however many references a body makes to it. */
export function restore(reference: FileReference, files: readonly Attachment[], restored: Map<number, Binary>): Binary {
  const { index, kind, type = "", name = "", lastModified = 0 } = reference;
  const known = restored.get(index);
  if (known) return known;
  const file = Number.isInteger(index) ? files[index] : undefined;
  let value: Binary;
  if (file && kind === "file") value = new File([file as BlobPart], name, { type, lastModified });
  else if (file && kind === "blob") value = new Blob([file as BlobPart], { type });
  else if (isBytes(file)) value = kind === "buffer" ? ownBytes(file).buffer : ownBytes(file);
  else throw new Error(`it refers to file ${index}, which it does not carry`);
  restored.set(index, value);
  return value;
}
