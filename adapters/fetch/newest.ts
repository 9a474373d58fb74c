import { latestEventId, type StreamItem } from "../../src/core/index.ts";

type Read = IteratorResult<StreamItem>;

const isState = (read: Read): boolean => !read.done && read.value.eventId === latestEventId;

/**
 * Reads on while whole states come, and keeps the newest: otherwise they would queue in the network's buffers.
 * Any other item waits for its reader, so its stream keeps its backpressure.
 */
export function keepNewest(source: AsyncGenerator<StreamItem>): AsyncIterable<StreamItem> {
  let unread: Read | undefined;
  let ahead: Promise<Read> | undefined;

  const readAhead = (): void => {
    const reading = source.next();
    ahead = reading;
    reading.then(
      (read) => {
        if (ahead !== reading || !isState(read)) return;
        unread = read;
        readAhead();
      },
      // The reader meets the failure in its turn.
      () => {},
    );
  };
  const next = async (): Promise<Read> => {
    const waiting = unread;
    unread = undefined;
    if (waiting) return waiting;
    const reading = ahead ?? source.next();
    ahead = undefined;
    const read = await reading;
    if (isState(read) && !ahead) readAhead();
    return read;
  };
  return { [Symbol.asyncIterator]: () => ({ next, return: () => source.return(undefined) }) };
}
