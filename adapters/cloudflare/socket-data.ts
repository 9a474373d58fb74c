// What the Worker learned at the upgrade, on its way to each call of that socket.
import { type Context, type ContextKey, DispatchError, packageKey, Sink } from "../../src/core/index.ts";

export const socketDataHeader = "isodispatch-socket-data";
export const socketDataKey: ContextKey<unknown> = /* @__PURE__ */ packageKey("socket data");

/** It has to fit in the attachment that a socket keeps through hibernation. */
const mostBytes = 2000;

export function writeSocketData(value: unknown): string {
  const json = Sink.json(value);
  if (json.bytes().length <= mostBytes) return json.text();
  throw new DispatchError("resource-exhausted", `a socket's data exceeds the limit of ${mostBytes} bytes of JSON`);
}

/** What the `data` option of `durableObjectSockets` gave for this call's socket. No caller can set it. */
export function socketData<Data = unknown>(ctx: Context): Data | undefined {
  return ctx.get(socketDataKey) as Data | undefined;
}
