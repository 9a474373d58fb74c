import { isBytes, toUtf8 } from "../../src/bytes/index.ts";
import { DispatchError, type HeaderInit, HeaderMap, type Limits, resolveLimits, Sink } from "../../src/core/index.ts";
import { jsonEncoding } from "../../src/encodings/index.ts";

/** The parts that a request or a response may have. */
export interface EtpInit {
  headers?: HeaderInit | undefined;
  /** Text is sent as UTF-8. */
  body?: string | Uint8Array | undefined;
  /** `maxDepth` bounds what `json` parses. */
  limits?: Partial<Limits> | undefined;
}

export function toBytes(data: string | Uint8Array): Uint8Array {
  if (typeof data === "string") return toUtf8(data);
  if (isBytes(data)) return data;
  throw new DispatchError("invalid-argument", "an ETP body must be a string or a Uint8Array");
}

/** Headers and a body. */
export class EtpMessage {
  /**
   * Go's `Header` and `ExtHeader`. Repeats are joined by `, `, and cookies by `; `. A value with a control character is
   * sent as `UTF-8''...`. Calls decode that form, but it stays encoded here.
   */
  readonly headers: HeaderMap;
  readonly body: Uint8Array;
  readonly #limits: Limits;

  constructor({ headers, body = "", limits }: EtpInit) {
    this.headers = new HeaderMap(headers);
    this.body = toBytes(body);
    this.#limits = resolveLimits(limits);
  }

  text(): string {
    return new Sink(this.body).text();
  }

  /** Go's `BodyLoads` and `BodyQuery`. */
  json(): unknown {
    return jsonEncoding.decode(new Sink(this.body), { procedure: "", part: "output", limits: this.#limits });
  }
}
