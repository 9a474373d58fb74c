// Replays one request over bare sockets. A real client would cost more than the servers that it measures.
import { once } from "node:events";
import { connect } from "node:net";
import type { HttpPair } from "./http-pairs.ts";
import { text } from "./measure.ts";

export async function bytesOfRequest(request: Request): Promise<string> {
  const body = await request.text();
  const { pathname, host } = new URL(request.url);
  const headers = [["host", host], ["content-length", body.length], ...request.headers];
  return `POST ${pathname} HTTP/1.1\r\n${headers.map((header) => `${header.join(": ")}\r\n`).join("")}\r\n${body}`;
}

/** The bytes of the request that a contender's own client makes. */
export async function requestOf(pair: HttpPair, origin: string): Promise<string> {
  let bytes: string;
  const { fetch } = globalThis;
  const echo = pair.client(`${origin}/rpc`, async (input, init) => {
    const request = new Request(input, init);
    bytes = await bytesOfRequest(request.clone());
    return fetch(request);
  });
  await echo({ id: 1, text });
  // A client that takes no `fetch` has replaced the global one.
  globalThis.fetch = fetch;
  return bytes;
}

function isWhole(response: string): boolean {
  const bodyStart = response.indexOf("\r\n\r\n") + 4;
  if (bodyStart < 4) return false;
  const length = response.match(/content-length: (\d+)/i)?.[1];
  return length ? response.length >= bodyStart + Number(length) : response.endsWith("\r\n0\r\n\r\n");
}

/** Requests a second over `connections` sockets. Every reply must hold `expected`. */
export async function requestsPerSecond(
  origin: string,
  request: string | (() => string),
  connections: number,
  ms: number,
  expected = text,
) {
  const next = typeof request === "string" ? () => request : request;
  const { port, hostname } = new URL(origin);
  const sockets = Array.from({ length: connections }, () => connect(Number(port), hostname).setEncoding("latin1"));
  await Promise.all(sockets.map((socket) => once(socket.setNoDelay(), "connect")));
  const start = performance.now();
  let count = 0;
  const run = (socket) =>
    new Promise<void>((resolve, reject) => {
      let response = "";
      socket.on("error", reject).on("close", () => reject(new Error("the server closed a connection")));
      socket.on("data", (chunk) => {
        response += chunk;
        if (!isWhole(response)) return;
        if (!response.startsWith("HTTP/1.1 200") || !response.includes(expected)) return reject(new Error(response));
        response = "";
        count++;
        if (performance.now() - start < ms) socket.write(next());
        else resolve();
      });
      socket.write(next());
    });
  try {
    await Promise.all(sockets.map(run));
    return count / ((performance.now() - start) / 1000);
  } finally {
    for (const socket of sockets) socket.destroy();
  }
}
