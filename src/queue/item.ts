// A queued message as bytes, in format 1: joined parts (see core/parts.ts), a JSON head and then the body.
import { fromUtf8, toUtf8 } from "../bytes/index.ts";
import {
  DispatchError,
  HeaderMap,
  isJoined,
  isText,
  isTextPairs,
  joinParts,
  Sink,
  splitParts,
  toDispatchError,
} from "../core/index.ts";
import type { Queued } from "./delivery.ts";

const format = 1;
const requiredFields = ["id", "caller", "service", "procedure", "encoding"] as const;
const optionalFields = ["address", "routingKey", "routingDelegate", "callerProcedure"] as const;

export function writeItem({ message, baggage }: Queued): Uint8Array {
  const fields = Object.fromEntries([...requiredFields, ...optionalFields].map((name) => [name, message[name]]));
  const head = {
    format,
    ...fields,
    contentType: message.body.contentType,
    idempotent: message.idempotent,
    headers: [...message.headers],
    baggage,
  };
  return joinParts([toUtf8(JSON.stringify(head)), message.body.bytes()]);
}

/** It throws `data-loss` for bytes that are no item, and `failed-precondition` for an item of a later format. */
export function readItem(bytes: Uint8Array, transport: string): Queued {
  try {
    const [json, body] = isJoined(bytes) ? splitParts(bytes) : [];
    if (!json || !body) throw new Error("it is not an isodispatch item");
    const head = JSON.parse(fromUtf8(json));
    if (typeof head?.format !== "number") throw new Error("its format is missing");
    if (head.format > format)
      throw new DispatchError(
        "failed-precondition",
        `the item has format ${head.format}, and this release reads ${format}`,
      );
    const missing =
      [...requiredFields, "contentType"].find((name) => !isText(head[name])) ??
      optionalFields.find((name) => name in head && !isText(head[name]));
    if (missing || head.format !== format) throw new Error(`its ${missing ?? "format"} is missing`);
    const baggage = { ...head.baggage };
    if (!isTextPairs(head.headers ?? []) || !Object.values(baggage).every(isText))
      throw new Error("its headers or baggage are not text");
    const fields = Object.fromEntries([...requiredFields, ...optionalFields].map((name) => [name, head[name]]));
    const message = {
      ...fields,
      transport,
      idempotent: head.idempotent === true || undefined,
      headers: new HeaderMap(head.headers),
      body: new Sink(body.slice(), head.contentType),
    };
    return { message: message as Queued["message"], baggage };
  } catch (error) {
    if (error instanceof DispatchError && error.code === "failed-precondition") throw error;
    throw new DispatchError("data-loss", `the item cannot be decoded: ${toDispatchError(error).message}`, {
      cause: error,
    });
  }
}
