// A streamed response is a run of records: u32 length of the head, u32 length of the body, the head as JSON, the body.
import { concatBytes, fromUtf8, toUtf8, viewOf } from "../bytes/index.ts";
import { DispatchError, isText, isTextPairs, type Limits, overLimit } from "../core/index.ts";

/** A stream is complete only once its `end` record has come. */
export interface RecordHead {
  type: "item" | "end" | "error" | "heartbeat";
  eventId?: string | undefined;
  /** On the first record that is not a heartbeat, and on an error. */
  headers?: [string, string][] | undefined;
  /** On a heartbeat: the most milliseconds that pass between records. */
  interval?: number;
  code?: string;
  message?: string;
  reason?: string | undefined;
}

export function writeRecord(head: RecordHead, body: Uint8Array = new Uint8Array()): Uint8Array {
  const json = toUtf8(JSON.stringify(head));
  const record = concatBytes([new Uint8Array(8), json, body]);
  const view = viewOf(record);
  view.setUint32(0, json.length);
  view.setUint32(4, body.length);
  return record;
}

/**
 * Cuts records from chunks. It returns when the chunks end, whether or not that is between records.
 * With each record, `progress.hasNext` says whether the next has wholly come too.
 */
export async function* readRecords(
  next: () => Promise<Uint8Array | undefined>,
  limits: Limits,
  progress = { hasNext: false },
): AsyncGenerator<[RecordHead, Uint8Array]> {
  let buffer: Uint8Array = new Uint8Array();
  const fill = async (length: number): Promise<boolean> => {
    const chunks = [buffer];
    for (let size = buffer.length; size < length; ) {
      const chunk = await next();
      if (!chunk) return false;
      chunks.push(chunk);
      size += chunk.length;
    }
    buffer = concatBytes(chunks);
    return true;
  };
  while (buffer.length >= 8 || (await fill(8))) {
    const view = viewOf(buffer);
    const bodyStart = 8 + view.getUint32(0);
    const end = bodyStart + view.getUint32(4);
    if (end - bodyStart > limits.maxMessageBytes)
      throw overLimit("the item's size in bytes", "maxMessageBytes", limits);
    if (bodyStart > limits.maxMessageBytes + limits.maxHeaderBytes)
      throw overLimit("the size of an item's headers", "maxHeaderBytes", limits);
    if (buffer.length < end && !(await fill(end))) return;
    const rest = viewOf(buffer.subarray(end));
    progress.hasNext = rest.byteLength >= 8 && rest.byteLength >= 8 + rest.getUint32(0) + rest.getUint32(4);
    yield [parseHead(buffer.subarray(8, bodyStart)), buffer.slice(bodyStart, end)];
    buffer = buffer.subarray(end);
  }
}

function parseHead(bytes: Uint8Array): RecordHead {
  try {
    const head: RecordHead = JSON.parse(fromUtf8(bytes));
    const { type, eventId = "", message = "", reason = "", headers = [], interval = 0 } = head;
    const isInterval = typeof interval === "number" && interval >= 0;
    if ([type, eventId, message, reason].every(isText) && isTextPairs(headers) && isInterval) return head;
  } catch {
    // Refused below, like any other head that is not ours.
  }
  throw new DispatchError("internal", "the stream has a malformed record");
}
