import { ConnectError } from "@connectrpc/connect";
import { amendError, DispatchError, errorCodes } from "../../src/core/index.ts";
import { escapeHeader, unescapeHeader } from "../../src/http/index.ts";
import { binaryDetails } from "../protobuf/binary-details.ts";
import { binaryStatus, readStatus } from "../protobuf/details.ts";
import { readMetadata } from "./metadata.ts";

const reasonHeader = "rpc-error-name";

/** The wire needs binary, so details that reached a proxy as JSON alone are left out. */
function detailsOf(error: DispatchError): ConnectError["details"] {
  const status = binaryDetails(error);
  try {
    return (status ? readStatus(status) : []).flatMap(({ typeName, binary }) =>
      binary ? { type: typeName, value: binary } : [],
    );
  } catch {
    // The details of a call in another encoding are no Status. The failure matters more.
    return [];
  }
}

/** The error for the wire. Its reason is added to `trailers`. */
export function toConnectError(error: DispatchError, trailers: Headers): ConnectError {
  // Half a surrogate pair has no UTF-8 form, and would make the percent-encoding throw.
  const wellFormed = (text: string): string => text.replace(/\p{Surrogate}/gu, "\ufffd");
  if (error.reason) trailers.set(reasonHeader, escapeHeader(wellFormed(error.reason)));
  const sent = new ConnectError(wellFormed(error.message), errorCodes.indexOf(error.code) + 1);
  sent.details = detailsOf(error);
  return sent;
}

/** As in Connect's own clients, the error's headers hold both the headers and the trailers. */
export function fromConnectError({ code, rawMessage, metadata, details }: ConnectError): DispatchError {
  const reason = metadata.get(reasonHeader);
  const error = new DispatchError(errorCodes[code - 1] ?? "unknown", rawMessage, {
    reason: reason ? unescapeHeader(reason) : undefined,
    headers: readMetadata(metadata),
  });
  const received = details.flatMap((detail) =>
    "type" in detail ? { typeName: detail.type, binary: detail.value } : [],
  );
  return received.length ? amendError(error, { details: binaryStatus(error, received) }) : error;
}
