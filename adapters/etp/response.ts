import { checkHeaderSize, type Limits, quote, resolveLimits } from "../../src/core/index.ts";
import { malformed, readFrame, writeFrame } from "./frame.ts";
import { type EtpInit, EtpMessage } from "./message.ts";
import { etpStatusText } from "./status-text.ts";

export function checkStatus(status: number): number {
  if (Number.isSafeInteger(status)) return status;
  throw malformed("status code", `${quote(String(status))} is not an integer`);
}

export function statusLine(status: number): string {
  return `ETP/1.0 ${status} ${etpStatusText(status)}`;
}

/** An ETP/1.0 response. `status` is Go's `StatusCode`, a plain number, and `etpStatusText` gives its text. */
export class EtpResponse extends EtpMessage {
  readonly status: number;

  constructor(status: number, init: EtpInit = {}) {
    super(init);
    this.status = checkStatus(status);
  }

  /** Whether the status is 2xx. */
  get ok(): boolean {
    return this.status >= 200 && this.status < 300;
  }

  /** The `error` field of a JSON body, if it has one. */
  bodyError(): string | undefined {
    try {
      const { error } = this.json() as { error?: unknown };
      return typeof error === "string" ? error : undefined;
    } catch {
      return undefined;
    }
  }

  /** As in Go, a response with no body has no blank line. */
  bytes(): Uint8Array {
    const body = this.body.length ? this.body : undefined;
    return writeFrame({ line: statusLine(this.status), headers: this.headers, body });
  }
}

/** Leaves the exact count of header bytes to the caller, who knows which of them are the protocol's. */
export function parseResponse(bytes: Uint8Array, limits: Limits): EtpResponse {
  const { line, headers, body } = readFrame(bytes, "response", limits);
  const [version = "", status] = line.split(" ", 2);
  if (status === undefined) throw malformed("response", `${quote(line)} is not "<version> <status> <reason>"`);
  if (!/^[+-]?\d+$/.test(status)) throw malformed("status code", `${quote(status)} is not an integer`);
  const numbers = /^ETP\/(\d+)\.(\d+)$/.exec(version)?.slice(1);
  if (!numbers?.every((number) => Number(number) <= 1_000_000)) throw malformed("version", quote(version));
  return new EtpResponse(Number(status), { headers, body, limits });
}

/**
 * Parses one whole message, or throws `invalid-argument` or `resource-exhausted`. Unlike Go's `ReadResponse`, it keeps
 * the headers of a response with no blank line.
 */
export function readEtpResponse(bytes: Uint8Array, limits?: Partial<Limits>): EtpResponse {
  const resolved = resolveLimits(limits);
  const response = parseResponse(bytes, resolved);
  checkHeaderSize(resolved, response.headers);
  return response;
}
