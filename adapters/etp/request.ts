import { checkHeaderSize, DispatchError, type Limits, quote, resolveLimits } from "../../src/core/index.ts";
import { isToken, malformed, readFrame, writeFrame } from "./frame.ts";
import { type EtpInit, EtpMessage } from "./message.ts";

/** The target as it is sent, and its decoded path. */
function parseTarget(given: string): [target: string, path: string] {
  const local = String(given).replace(/^[a-z][a-z\d+.-]*:\/\/[^/?]*\/?/i, "/");
  try {
    const target = local.replace(/[^!"$-~]+/g, encodeURIComponent);
    if (target === "*" || target.startsWith("/")) return [target, decodeURIComponent(target.split("?", 1)[0] ?? "")];
  } catch {
    throw malformed("request", `the target ${quote(local)} is not percent-encoded UTF-8`);
  }
  throw malformed("request", `the target ${quote(local)} does not start with "/"`);
}

/**
 * An ETP/1.0 request. There is no other version, so it has none of Go's `Proto` fields. `path`, `target` and
 * `searchParams` are Go's `URL`, `RequestURI` and `QueryArgs`.
 */
export class EtpRequest extends EtpMessage {
  readonly method: string;
  /** The path and query as they are sent. Spaces, line breaks and other text are percent-encoded. */
  readonly target: string;
  /** Decoded, without the query. */
  readonly path: string;
  /** The capture groups of the route that took this request. */
  pathArgs: readonly string[] = [];
  readonly #hasBody: boolean;

  constructor(method: string, target: string, init: EtpInit = {}) {
    super(init);
    if (!isToken(method)) throw malformed("request", `the method ${quote(method)} is not a token`);
    this.method = method;
    [this.target, this.path] = parseTarget(target);
    this.#hasBody = init.body !== undefined;
  }

  /** The URL's parameters alone. */
  get searchParams(): URLSearchParams {
    const start = this.target.indexOf("?");
    return new URLSearchParams(start < 0 ? "" : this.target.slice(start));
  }

  /** The URL's parameters, a repeated one as a list, under the fields of an `application/json` body. */
  query(): Record<string, unknown> {
    const lists = new Map<string, string[]>();
    for (const [name, value] of this.searchParams) {
      if (!lists.get(name)?.push(value)) lists.set(name, [value]);
    }
    const fields = Object.fromEntries(Array.from(lists, ([name, list]) => [name, list.length > 1 ? list : list[0]]));
    if (!this.body.length || !/application\/json/i.test(this.headers.get("content-type") ?? "")) return fields;
    const body = this.json();
    if (typeof body === "object" && !Array.isArray(body)) return { ...fields, ...body };
    throw new DispatchError("invalid-argument", "the body is not a JSON object, so it cannot join the query");
  }

  bytes(): Uint8Array {
    const line = `${this.method} ${this.target} ETP/1.0`;
    return writeFrame({ line, headers: this.headers, body: this.#hasBody ? this.body : undefined });
  }
}

/** Leaves the exact count of header bytes to the caller, who knows which of them are the protocol's. */
export function parseRequest(bytes: Uint8Array, limits: Limits): EtpRequest {
  const { line, headers, body } = readFrame(bytes, "request", limits);
  const [method = "", target = "", version] = line.split(" ", 3);
  if (version === undefined) throw malformed("request", `${quote(line)} is not "<method> <target> <version>"`);
  return new EtpRequest(method, target, { headers, body, limits });
}

/**
 * Parses one whole message, or throws `invalid-argument` or `resource-exhausted`, in place of Go's `ErrRequestError`.
 * Unlike Go's `ReadRequest`, it refuses a negative or excessive `Content-Length`, at which Go crashes, and a head or
 * decoded path that is not UTF-8.
 */
export function readEtpRequest(bytes: Uint8Array, limits?: Partial<Limits>): EtpRequest {
  const resolved = resolveLimits(limits);
  const request = parseRequest(bytes, resolved);
  checkHeaderSize(resolved, request.headers, undefined, request.target);
  return request;
}
