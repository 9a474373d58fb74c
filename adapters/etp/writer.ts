import { concatBytes } from "../../src/bytes/index.ts";
import {
  checkHeaderSize,
  DispatchError,
  HeaderMap,
  type Limits,
  overLimit,
  resolveLimits,
  Sink,
} from "../../src/core/index.ts";
import { toBytes } from "./message.ts";
import { checkStatus, EtpResponse } from "./response.ts";

/**
 * Gathers a route's response. `write` is also Go's `WriteString`, and `json` its `WriteJSON`. Go's `H` is a plain
 * object.
 */
export class EtpResponseWriter {
  readonly headers: HeaderMap = new HeaderMap();
  readonly #limits: Limits;
  readonly #chunks: Uint8Array[] = [];
  #status: number | undefined;
  #length = 0;
  #declaredLength = Number.NaN;

  constructor(limits?: Partial<Limits>) {
    this.#limits = resolveLimits(limits);
  }

  get status(): number {
    return this.#status ?? 200;
  }

  /** Sets the status. Only the first call counts, and a write counts as a call with 200. */
  writeHeader(status: number): void {
    if (this.#status !== undefined) return;
    this.#status = checkStatus(status);
    this.#declaredLength = Number(this.headers.get("content-length"));
  }

  /** Adds to the body. It throws past a `Content-Length` that was set before the status, as Go's `ErrContentLength`. */
  write(data: string | Uint8Array): void {
    const bytes = toBytes(data);
    this.writeHeader(200);
    const length = this.#length + bytes.length;
    if (length > this.#declaredLength)
      throw new DispatchError("internal", `wrote more than the declared Content-Length of ${this.#declaredLength}`);
    if (length > this.#limits.maxMessageBytes)
      throw overLimit("the message's size in bytes", "maxMessageBytes", this.#limits);
    // The handler may fill its buffer again.
    this.#chunks.push(bytes === data ? new Uint8Array(bytes) : bytes);
    this.#length = length;
  }

  /** Writes the value and a newline as `application/json`. */
  json(status: number, value: unknown): void {
    this.#writeLine(status, "application/json", Sink.json(value).text());
  }

  /** Writes the message and a newline as plain text. Unlike in Go, the status comes first. */
  error(status: number, message: string): void {
    this.#writeLine(status, "text/plain; charset=utf-8", message);
  }

  notFound(): void {
    this.error(404, "404 page not found");
  }

  /** What has been written so far. */
  response(): EtpResponse {
    const { headers } = this;
    checkHeaderSize(this.#limits, headers);
    return new EtpResponse(this.status, { headers, body: concatBytes(this.#chunks), limits: this.#limits });
  }

  bytes(): Uint8Array {
    return this.response().bytes();
  }

  #writeLine(status: number, contentType: string, text: string): void {
    this.headers.set("content-type", contentType);
    this.writeHeader(status);
    this.write(`${text}\n`);
  }
}
