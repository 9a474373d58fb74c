/** The head of a stream's record. src/http/records.ts describes the format. */
export interface RecordHead {
  type: string;
  eventId?: string;
  headers?: [string, string][];
  interval?: number;
  code?: string;
  message?: string;
  reason?: string;
}

/** Gives a function that reads the next record. The chunks never end ahead of the `end` record, unless they were cut. */
export function recordReader(
  nextChunk: () => Promise<ReadableStreamReadResult<Uint8Array>>,
): () => Promise<[RecordHead, string]> {
  let buffer = new Uint8Array();
  const take = async (length: number): Promise<Uint8Array> => {
    while (buffer.length < length) {
      const { value } = await nextChunk();
      if (!value) throw Error("the stream was cut");
      const joined = new Uint8Array(buffer.length + value.length);
      joined.set(buffer);
      joined.set(value, buffer.length);
      buffer = joined;
    }
    const part = buffer.slice(0, length);
    buffer = buffer.subarray(length);
    return part;
  };
  return async () => {
    const lengths = new DataView((await take(8)).buffer);
    const text = async (offset: number) => new TextDecoder().decode(await take(lengths.getUint32(offset)));
    return [JSON.parse(await text(0)), await text(4)];
  };
}
