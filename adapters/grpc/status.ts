import type { Metadata, StatusObject } from "@grpc/grpc-js";
import { isBytes } from "../../src/bytes/index.ts";
import {
  checkHeaderSize,
  DispatchError,
  errorCodes,
  type HeaderMap,
  type Limits,
  Sink,
  toErrorCode,
  wireBytes,
} from "../../src/core/index.ts";
import { binaryDetails } from "../protobuf/binary-details.ts";
import { fromBuffer, toBuffer } from "./library.ts";
import { getText, ownKeys, setText, writeHeaders } from "./metadata.ts";

const standardDetails = "grpc-status-details-bin";
const reasonKey = "rpc-error-name";

/** A status travels as headers, and peers drop a connection whose headers are too long. */
const longestMessage = 2000;

/** A google.rpc.Status starts with the tag of its code. Details in another encoding would confuse a stock client. */
const statusTag = 0x08;

/** Who reads a status. */
export interface Audience {
  /** One of our own outbounds. */
  isOwn: boolean;
  /** yarpc puts the reason before the message, except on a stream. */
  isStream: boolean;
}

/** The status for an error. It adds to `metadata`, and throws if the error's headers cannot be sent. */
export async function writeStatus(
  error: DispatchError,
  metadata: Metadata,
  { isOwn, isStream }: Audience,
  limits: Limits,
): Promise<StatusObject> {
  checkHeaderSize(limits, error.headers, undefined, error.reason);
  writeHeaders(metadata, error.headers);
  setText(metadata, reasonKey, error.reason);

  const binary = binaryDetails(error);
  const standard = binary?.bytes()[0] === statusTag ? binary : undefined;
  const forms = {
    [standardDetails]: standard,
    [ownKeys.details]: isOwn && error.details !== standard && error.details,
  };
  let note = "";
  for (const [key, details] of Object.entries(forms)) {
    if (!details) continue;
    const bytes = await wireBytes(details);
    if (bytes.length <= limits.maxHeaderBytes) metadata.set(key, toBuffer(bytes));
    else note = ` (its details exceed the limit of ${limits.maxHeaderBytes} (limits.maxHeaderBytes) and were left out)`;
  }

  const named = error.reason && !isStream ? [error.reason, error.message].filter(Boolean).join(": ") : error.message;
  // Half a surrogate pair has no UTF-8 form.
  const details = named.slice(0, longestMessage).replace(/\p{Surrogate}/gu, "\ufffd") + note;
  return { code: errorCodes.indexOf(error.code) + 1, details, metadata };
}

/**
 * grpc-js clients drop the items that they have not read when a failing status arrives.
 * So our own get the failure in the trailers of an OK status, which waits its turn.
 */
export function behindOk({ code, details, metadata }: StatusObject): StatusObject {
  setText(metadata, ownKeys.code, errorCodes[code - 1]);
  setText(metadata, ownKeys.message, details);
  return { code: 0, details: "", metadata };
}

/** The error in a status that a server sent, if it holds one. */
export function readStatus(status: StatusObject, isStream: boolean, headers: HeaderMap): DispatchError | undefined {
  const { metadata } = status;
  const isOk = status.code === 0;
  const code = isOk ? toErrorCode(getText(metadata, ownKeys.code)) : (errorCodes[status.code - 1] ?? "unknown");
  if (!code) return undefined;
  const reason = getText(metadata, reasonKey);
  let message = isOk ? (getText(metadata, ownKeys.message) ?? "") : status.details;
  if (reason && !isStream && `${message}: `.startsWith(`${reason}: `)) message = message.slice(reason.length + 2);
  // The library words this refusal itself, at either end.
  if (/^Received message .*larger than/.test(message)) message += " (limits.maxMessageBytes)";
  const [details] = [...metadata.get(ownKeys.details), ...metadata.get(standardDetails)];
  return new DispatchError(code, message, {
    reason,
    headers,
    details: isBytes(details) ? new Sink(fromBuffer(details)) : undefined,
  });
}
