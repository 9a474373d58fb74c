import {
  CALL,
  CANCEL,
  type CallerFrame,
  type Frame,
  FrameWriter,
  isPacketText,
  malformed,
  SEND,
  Serving,
} from "../channel/index.ts";
import {
  type CallKind,
  type Context,
  type Dest,
  DispatchError,
  type HeaderMap,
  type Invoke,
  invoke,
  type Limits,
  overLimit,
} from "../core/index.ts";
import { framesOf, packetBytes } from "./batch.ts";
import type { HttpResponse } from "./exchange.ts";
import { writeRecord } from "./records.ts";
import { batchContentType } from "./wire.ts";
import { unbufferedHeaders } from "./write-response.ts";

/** One request of a batch, with the headers that all its calls share. */
interface BatchRequest {
  id: string;
  bytes: Uint8Array;
  headers: HeaderMap;
  ctx: Context;
  dest: Dest;
  limits: Limits;
}

/** What lets a server answer batches. */
export interface Batches {
  /** @internal */
  answer(request: BatchRequest): Promise<HttpResponse>;
}

function withHeaders(dest: Dest, common: HeaderMap): Dest {
  const method =
    (kind: CallKind): Invoke =>
    (ctx, message) => {
      for (const [name, value] of common) if (!message.headers.has(name)) message.headers.set(name, value);
      return invoke(dest, kind, ctx, message);
    };
  return { call: method("unary"), send: method("oneway"), stream: method("stream"), limits: dest.limits };
}

function checkedFrames(bytes: Uint8Array, limits: Limits): CallerFrame[] {
  if (bytes[0] !== 0 && !isPacketText(String.fromCharCode(...bytes.subarray(0, 16))))
    throw malformed("the body is not a batch");
  const frames: Frame[] = framesOf(bytes, limits);
  const calls = frames.filter(([type]) => type === CALL || type === SEND);
  if (calls.length > limits.maxBatchCalls) throw overLimit("the number of calls in a batch", "maxBatchCalls", limits);
  if (new Set(calls.map(([, id]) => id)).size < calls.length) throw malformed("a call's id is in use");
  if (frames.some(([type]) => type !== CALL && type !== SEND && type !== CANCEL))
    throw malformed("a batch holds only unary and oneway calls");
  return frames as CallerFrame[];
}

/** For a server's `batches` option. HTTP middleware sees a batch once, and the dispatcher's each call. */
export function acceptBatches(): Batches {
  /** By batch id, which is random and known only to its sender. */
  const open = new Map<string, (frames: CallerFrame[]) => void>();

  /** It resolves with the first answer, so that the response's head can carry the cookies set until then. */
  async function serve(
    { id, headers, ctx, dest, limits }: BatchRequest,
    frames: CallerFrame[],
  ): Promise<ReadableStream<Uint8Array>> {
    let out: ReadableStreamDefaultController<Uint8Array> | undefined;
    let onAnswer = (): void => {};
    const answered = new Promise<void>((resolve) => {
      onAnswer = resolve;
    });
    let written: Promise<unknown> = Promise.resolve();
    const writer = new FrameWriter(
      (packet) => {
        onAnswer();
        written = Promise.all([packetBytes(packet), written]).then(([bytes]) =>
          out?.enqueue(writeRecord({ type: "item" }, bytes)),
        );
      },
      () => 0,
    );
    const serving = new Serving((frame) => writer.write(frame), {
      serve: withHeaders(dest, headers),
      transport: "http",
      context: ctx,
      limits,
    });
    // On Workers, one request may not touch another's signals. A promise carries the cancellation across.
    const listen = (): void => {
      void new Promise<CallerFrame[]>((resolve) => open.set(id, resolve)).then((cancels) => {
        for (const frame of cancels) serving.receive(frame);
        if (serving.size > 0) listen();
      });
    };
    for (const frame of frames) serving.receive(frame);
    listen();
    const finished = serving.drain().then(async () => {
      open.delete(id);
      writer.flush();
      await written.catch(() => {});
      ctx.close();
      out?.close();
    });
    ctx.waitUntil(finished);
    const body = new ReadableStream<Uint8Array>({
      start(controller) {
        out = controller;
      },
      cancel() {
        out = undefined;
        serving.cancelAll(new DispatchError("cancelled", "the caller is gone", { reason: "context-cancelled" }));
      },
    });
    await answered;
    return body;
  }

  return {
    async answer(request) {
      const frames = checkedFrames(request.bytes, request.limits);
      const headers = {
        "rpc-status": "success",
        "content-type": batchContentType,
        ...unbufferedHeaders,
      };
      if (frames.some(([type]) => type !== CANCEL)) return { status: 200, headers, body: await serve(request, frames) };
      open.get(request.id)?.(frames);
      return { status: 200, headers, body: "" };
    },
  };
}
