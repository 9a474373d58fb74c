// The two ways to answer: on Node's own response, and through Fastify's reply, so that its hooks run.
import type { ServerResponse } from "node:http";
import { Readable } from "node:stream";
import type { HeaderWriter, HttpResponse } from "../../src/http/index.ts";

type HeaderValue = number | string | readonly string[] | undefined;

/** A response that has not left yet, with the headers that earlier middleware has set. */
export interface Responder extends HeaderWriter {
  readonly raw: ServerResponse;
  /** Settles when the body has been handed over, or the caller has left. */
  send(status: number, body: HttpResponse["body"]): Promise<void> | undefined;
}

/** What we use of Fastify's reply. */
export interface FastifyReply {
  readonly raw: ServerResponse;
  code(status: number): unknown;
  header(name: string, value: unknown): unknown;
  getHeader(name: string): HeaderValue;
  getHeaders(): object;
  send(body?: never): unknown;
}

export class NodeResponder implements Responder {
  readonly raw: ServerResponse;

  constructor(raw: ServerResponse) {
    this.raw = raw;
  }

  get(name: string): string | null {
    return this.raw.getHeader(name)?.toString() ?? null;
  }

  set(name: string, value: string): void {
    this.raw.setHeader(name, value);
  }

  append(name: string, value: string): void {
    this.raw.appendHeader(name, value);
  }

  keys(): string[] {
    return this.raw.getHeaderNames();
  }

  send(status: number, body: HttpResponse["body"]): Promise<void> | undefined {
    this.raw.statusCode = status;
    if (body instanceof ReadableStream) return pump(body, this.raw);
    if (body === null) this.raw.end();
    else this.raw.end(body);
    return undefined;
  }
}

/** Writes as fast as the connection takes. `flush` is that of middleware such as `compression`. */
async function pump(body: ReadableStream<Uint8Array>, response: ServerResponse & { flush?(): void }): Promise<void> {
  const reader = body.getReader();
  let wake: (() => void) | undefined;
  // One listener for all waits: `compression` moves it to its own stream, where it could not be removed.
  response.on("drain", () => wake?.());
  response.on("close", () => {
    reader.cancel().catch(() => {});
    wake?.();
  });
  for (;;) {
    const { done, value } = await reader.read();
    if (done) return void response.end();
    const hasRoom = response.write(value);
    response.flush?.();
    if (hasRoom || response.destroyed) continue;
    await new Promise<void>((resolve) => {
      wake = resolve;
    });
  }
}

export class FastifyResponder implements Responder {
  readonly raw: ServerResponse;
  readonly #reply: FastifyReply;

  constructor(reply: FastifyReply) {
    this.raw = reply.raw;
    this.#reply = reply;
  }

  get(name: string): string | null {
    return this.#reply.getHeader(name)?.toString() ?? null;
  }

  set(name: string, value: string): void {
    this.#reply.header(name, value);
  }

  append(name: string, value: string): void {
    // Fastify appends cookies by itself.
    const earlier = name === "set-cookie" ? null : this.get(name);
    this.set(name, earlier ? `${earlier}, ${value}` : value);
  }

  keys(): string[] {
    return Object.keys(this.#reply.getHeaders());
  }

  async send(status: number, body: HttpResponse["body"]): Promise<void> {
    this.#reply.code(status);
    const payload = body instanceof ReadableStream ? Readable.fromWeb(body as never) : (body ?? undefined);
    // A reply is a thenable. Fastify would send a second one if its handler ended first.
    await this.#reply.send(payload as never);
  }
}
