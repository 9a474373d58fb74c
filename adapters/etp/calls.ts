// A call as an ETP request, and its response as a reply.
import { toUtf8 } from "../../src/bytes/index.ts";
import {
  type CallKind,
  type Context,
  cannotCarry,
  DispatchError,
  HeaderMap,
  type Message,
  quote,
  type Reply,
  Sink,
  wireBytes,
} from "../../src/core/index.ts";
import {
  codedError,
  codeOfStatus,
  errorCodeOf,
  otherService,
  percentEncode,
  readHead,
  requestHeaders,
  wrongService,
} from "../../src/http/index.ts";
import { EtpRequest } from "./request.ts";
import type { EtpResponse } from "./response.ts";
import { etpStatusText } from "./status-text.ts";

export function noStreams(): DispatchError {
  return cannotCarry("ETP", "streams", "a port (isodispatch/port) or a WebSocket (isodispatch/websocket)");
}

/** A procedure named like `GET /zen` is that route. Any other is `POST /<service>/<procedure>`. */
export async function toRequest(ctx: Context, message: Message, kind: CallKind): Promise<EtpRequest> {
  const bytes = await wireBytes(message.body);
  const body = bytes.length ? bytes : undefined;
  const [, method, target] = /^([A-Z]+) (\/.*)$/s.exec(message.procedure) ?? [];
  if (!method || !target) {
    const headers = requestHeaders(ctx, message, kind, undefined);
    const path = `/${percentEncode(message.service)}/${percentEncode(message.procedure)}`;
    return new EtpRequest("POST", path, { headers, body });
  }
  // A route reads headers under their own names, and belongs to no service.
  const headers = requestHeaders(ctx, message, kind, message.headers);
  return new EtpRequest(method, target, {
    headers: { ...headers, "rpc-service": undefined, "rpc-procedure": undefined },
    body,
  });
}

function routeError(response: EtpResponse, headers: HeaderMap): DispatchError {
  const { status, body } = response;
  const text = response.bodyError() ?? new TextDecoder().decode(body.subarray(0, 1000)).trim();
  const line = `ETP ${status} ${etpStatusText(status)}`.trim();
  return new DispatchError(codeOfStatus(status), text ? `${line}: ${quote(text)}` : line, { headers });
}

export function toReply(response: EtpResponse, message: Message): Reply {
  const head = readHead(response.headers);
  const contentType = head.wire.get("content-type");
  if (head.wire.has("rpc-status")) {
    const service = otherService(head, message);
    if (service) throw wrongService(service, message);
    if (response.ok) return { body: new Sink(response.body, contentType), headers: head.call };
    // A request that could not be parsed is refused in the plain form, whoever sent it.
    const plain = contentType === "application/json" ? response.bodyError() : undefined;
    const body = plain === undefined ? response.body : toUtf8(plain);
    throw codedError(errorCodeOf(head) ?? codeOfStatus(response.status), head, body);
  }
  // A route answered, so every header is the call's.
  const headers = new HeaderMap(head.wire).merge(head.call);
  if (!response.ok) throw routeError(response, headers);
  const isVoid = message.encoding === "json" && response.body.length === 0;
  return { body: isVoid ? Sink.json(null) : new Sink(response.body, contentType), headers };
}
