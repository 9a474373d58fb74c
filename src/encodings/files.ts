import { isBytes } from "../bytes/index.ts";
import type { Attachment } from "../core/index.ts";
import { builtInOf, isPlainObject } from "./kinds.ts";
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
  // superjson asks this of every value, and most are plain.
  if (typeof value !== "object" || value === null || Array.isArray(value) || isPlainObject(value)) return false;
  return isBytes(value) || /Buffer|Blob/.test(builtInOf(value) ?? "");
}

export function attach(value: Binary, files: Attachment[]): FileReference {
  const index = files.length;
  if (builtInOf(value) !== "Blob") {
    const isView = isBytes(value);
    files.push(snapshot(isView ? value : new Uint8Array(value as ArrayBuffer)));
    return { index, kind: isView ? "bytes" : "buffer" };
  }
  const { type, name, lastModified } = value as File;
  files.push(value as Blob);
  return typeof name !== "string" || lastModified === undefined
    ? { index, kind: "blob", type }
    : { index, kind: "file", type, name, lastModified };
}

function blobOf(file: Attachment, { kind, type = "", name = "", lastModified = 0 }: FileReference): Blob {
  const parts = [file as BlobPart];
  const hasClass = kind === "file" && typeof File === "function";
  const blob = hasClass ? new File(parts, name, { type, lastModified }) : new Blob(parts, { type });
  // Node's Blob takes jsdom's for text, and the reverse. A Blob cannot change, so the sender's own will do.
  if (!isBytes(file) && blob.size !== file.size) return file;
  return kind === "file" && !hasClass ? Object.assign(blob, { name, lastModified }) : blob;
}

/** Rebuilds each file once, however many references a body makes to it. */
export function restore(reference: FileReference, files: readonly Attachment[], restored: Map<number, Binary>): Binary {
  const { index, kind } = reference;
  const known = restored.get(index);
  if (known) return known;
  const file = Number.isInteger(index) ? files[index] : undefined;
  let value: Binary;
  if (file && (kind === "file" || kind === "blob")) value = blobOf(file, reference);
  else if (isBytes(file)) value = kind === "buffer" ? ownBytes(file).buffer : ownBytes(file);
  else throw new Error(`it refers to file ${index}, which it does not carry`);
  restored.set(index, value);
  return value;
}
