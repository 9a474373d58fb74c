import { Context, type Reply, type StreamItem, toDispatchError, wireBytes } from "../core/index.ts";
import type { HttpResponse } from "./exchange.ts";
import { writeRecord } from "./records.ts";
import { streamContentType } from "./wire.ts";
import { type Asker, baseHeaders, unbufferedHeaders } from "./write-response.ts";

/** How long the head waits for the first item, so that it can carry a cookie which the handler sets before that. */
const longestHeadWait = 250;

/** Sends a stream's items as fast as the connection takes them. It closes `ctx` at the end. */
export async function streamAnswer(
  ctx: Context,
  reply: Reply,
  items: AsyncIterable<StreamItem>,
  asker: Asker,
  heartbeat: number,
): Promise<HttpResponse> {
  const source = items[Symbol.asyncIterator]();
  let timer: ReturnType<typeof setInterval>;
  let isOpen = true;
  let isFirst = true;
  const end = (): void => {
    isOpen = false;
    clearInterval(timer);
    ctx.close();
  };

  const nextRecord = async (): Promise<[record: Uint8Array, isLast: boolean]> => {
    try {
      const { done, value } = await source.next();
      const headers = isFirst && reply.headers?.size ? [...reply.headers] : undefined;
      isFirst = false;
      if (done) return [writeRecord({ type: "end", headers }), true];
      return [writeRecord({ type: "item", eventId: value.eventId, headers }, await wireBytes(value.body)), false];
    } catch (thrown) {
      const error = toDispatchError(thrown);
      const { code, message, reason, details, headers } = error;
      ctx.cancel(error);
      return [
        writeRecord(
          { type: "error", code, message, reason, headers: headers && [...headers] },
          details && (await wireBytes(details)),
        ),
        true,
      ];
    }
  };

  let first: ReturnType<typeof nextRecord> | undefined = nextRecord();
  await new Context({ timeout: Math.min(heartbeat, longestHeadWait) }).race(first).catch(() => {});

  const body = new ReadableStream<Uint8Array>({
    start(controller) {
      const beat = () => controller.enqueue(writeRecord({ type: "heartbeat", interval: heartbeat }));
      // The first also makes the runtime send the response's head.
      beat();
      timer = setInterval(() => {
        if (ctx.cancelled) clearInterval(timer);
        else if ((controller.desiredSize ?? 0) > 0) beat();
      }, heartbeat);
    },
    async pull(controller) {
      const [record, isLast] = await (first ?? nextRecord());
      first = undefined;
      if (!isOpen) return;
      controller.enqueue(record);
      if (!isLast) return;
      end();
      controller.close();
    },
    cancel() {
      ctx.cancel();
      end();
    },
  });
  const headers = {
    ...baseHeaders(asker),
    "content-type": streamContentType,
    ...unbufferedHeaders,
  };
  return { status: 200, headers, body };
}
