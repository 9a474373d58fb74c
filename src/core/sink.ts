import { fromUtf8, isBytes, toUtf8 } from "../bytes/index.ts";
import { toDispatchError } from "./errors.ts";

/** Binary data that travels beside a body's text. */
export type Attachment = Uint8Array | Blob;

/**
 * A body with its content type. It converts between bytes, text and JSON on demand, and at most once.
 *
 * The static methods are dispatch's `BytesSink`, `TextSink` and `JsonSink`, and `text` and `json` its `String` and
 * `UnmarshalJson`. In place of its `Write`, write `bytes()`.
 */
export class Sink {
  /** The body in the form that it was given. */
  declare readonly data: string | Uint8Array;
  /** A media type, such as `application/json`, where dispatch has four constants. */
  declare readonly contentType: string;
  /** Binary values that the body refers to by position. */
  declare readonly files: readonly Attachment[] | undefined;
  #converted: string | Uint8Array | undefined;
  #parsed: unknown;

  constructor(data: string | Uint8Array = "", contentType = "application/octet-stream", files?: readonly Attachment[]) {
    this.data = data;
    this.contentType = contentType;
    this.files = files;
  }

  static bytes(bytes: Uint8Array): Sink {
    return new Sink(bytes);
  }

  static text(text: string): Sink {
    return new Sink(text, "text/plain");
  }

  /** Serialises at once, so later changes to the value are not sent. */
  static json(value: unknown): Sink {
    try {
      return new Sink(JSON.stringify(value) ?? "null", "application/json");
    } catch (error) {
      throw toDispatchError(error, "invalid-argument", "the value has no JSON form");
    }
  }

  bytes(): Uint8Array {
    if (typeof this.data !== "string") return this.data;
    this.#converted ??= toUtf8(this.data);
    return this.#converted as Uint8Array;
  }

  text(): string {
    if (typeof this.data === "string") return this.data;
    try {
      this.#converted ??= fromUtf8(this.data);
    } catch (error) {
      throw toDispatchError(error, "invalid-argument", "the body is not UTF-8");
    }
    return this.#converted as string;
  }

  /** The parsed body. Every call returns the same value. */
  json(): unknown {
    if (this.#parsed === undefined) this.#parsed = parseJson(this.text());
    return this.#parsed;
  }

  /** @internal Keeps Vue from wrapping it in a Proxy, which has no private fields. */
  get [Symbol.toStringTag](): string {
    return "Sink";
  }
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text);
  } catch (error) {
    throw toDispatchError(error, "invalid-argument", "the body is not JSON");
  }
}

export function attachmentBytes(files: readonly Attachment[] | undefined): number {
  return files ? files.reduce((total, file) => total + (isBytes(file) ? file.length : file.size), 0) : 0;
}
