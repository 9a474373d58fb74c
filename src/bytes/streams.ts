import { concatBytes } from "./bytes.ts";

export type BodyReader = Pick<ReadableStreamDefaultReader<Uint8Array>, "read" | "cancel">;

type Body = { getReader(): BodyReader } | null;

/** A fetch that does not stream has no `body`. There the whole of it is one chunk. */
export function bodyOf(source: Request | Response): Body {
  if (source.body !== undefined) return source.body;
  const read: BodyReader["read"] = async () =>
    source.bodyUsed
      ? { done: true, value: undefined }
      : { done: false, value: new Uint8Array(await source.arrayBuffer()) };
  return { getReader: () => ({ read, cancel: async () => {} }) };
}

/** Reads until the end, or until more than `max` bytes have come. Then it gives what it has, or throws `tooLong()`. */
export async function readUpTo(
  body: Body,
  max: number,
  tooLong?: () => Error,
  drop = (reader: BodyReader): unknown => void reader.cancel().catch(() => {}),
): Promise<Uint8Array> {
  const reader = body?.getReader();
  const chunks: Uint8Array[] = [];
  for (let size = 0; reader; ) {
    const { done, value } = await reader.read();
    if (done) break;
    chunks.push(value);
    size += value.length;
    if (size > max) {
      await drop(reader);
      if (tooLong) throw tooLong();
      break;
    }
  }
  return chunks.length === 1 ? (chunks[0] as Uint8Array) : concatBytes(chunks);
}
