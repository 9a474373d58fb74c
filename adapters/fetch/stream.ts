import {
  type Context,
  cannotCarry,
  DispatchError,
  HeaderMap,
  type Limits,
  latestEventId,
  longestTimeout,
  type Message,
  outcomeUnknown,
  type Reply,
  Sink,
  type StreamItem,
  toDispatchError,
  toErrorCode,
  watchItems,
} from "../../src/core/index.ts";
import { readHead, readRecords, streamContentType } from "../../src/http/index.ts";
import { countStream } from "./connections.ts";
import { keepNewest } from "./newest.ts";
import { failure, isSuccess } from "./response.ts";

const missedHeartbeats = 3;

/** Reads a streamed response. `ctx` is the request's own, and ends with the stream. */
export async function readStreamReply(
  ctx: Context,
  response: Response,
  message: Message,
  limits: Limits,
): Promise<Reply> {
  const head = readHead(response.headers);
  if (!isSuccess(response, head, message, streamContentType)) throw await failure(response, head, message, limits);
  const type = head.wire.get("content-type");
  if (type?.startsWith(`${streamContentType}.`))
    throw new DispatchError("failed-precondition", `the server sends ${type}; update isodispatch here to read it`);
  const reader = type === streamContentType ? response.body?.getReader() : undefined;
  if (!reader) throw cannotCarry("this HTTP server", "streams", "gRPC for a yarpc-go service");
  const headers = new HeaderMap();
  let patience = 30_000;

  const nextChunk = async (): Promise<Uint8Array | undefined> => {
    const timer = setTimeout(
      () => ctx.cancel(outcomeUnknown(`the server sent no heartbeat for ${patience} ms`)),
      patience,
    );
    try {
      return (await reader.read()).value;
    } catch (cause) {
      throw outcomeUnknown("the stream was cut", cause);
    } finally {
      clearTimeout(timer);
    }
  };

  async function* read(): AsyncGenerator<StreamItem> {
    let state: StreamItem | undefined;
    const progress = { hasNext: false };
    for await (const [head, body] of readRecords(nextChunk, limits, progress)) {
      headers.merge(head.headers);
      if (head.interval) patience = Math.min(head.interval * missedHeartbeats, longestTimeout);
      const item = head.type === "item" ? { body: new Sink(body), eventId: head.eventId } : undefined;
      const isState = item?.eventId === latestEventId;
      // A reader that keeps the thread busy finds many states come at once, and needs only the last.
      if (isState) state = item;
      if (state && !(progress.hasNext && (isState || head.type === "heartbeat"))) {
        yield state;
        state = undefined;
      }
      if (item && !isState) yield item;
      else if (head.type === "end") return void (await nextChunk().catch(() => {}));
      else if (head.type === "error") {
        const details = body.length ? new Sink(body) : undefined;
        throw new DispatchError(toErrorCode(head.code) ?? "unknown", head.message, {
          reason: head.reason,
          details,
          headers,
        });
      }
    }
    throw outcomeUnknown("the stream was cut");
  }

  const uncount = countStream(response);
  const items = watchItems(ctx, keepNewest(read()), {
    map: (item) => item,
    mapError: (error) => toDispatchError(error, "internal"),
    onEnd(outcome) {
      uncount();
      if (outcome !== "complete") {
        reader.cancel().catch(() => {});
        ctx.cancel();
      }
      ctx.close();
    },
  });
  return { body: new Sink(), headers, items };
}
