// The name and content of a recording, as yarpc-go's yarpctest/recorder has them.

import { fromBase64, toBase64, toUtf8 } from "../../src/bytes/index.ts";
import { loadYaml } from "../../src/config/index.ts";
import {
  type CallDetails,
  DispatchError,
  HeaderMap,
  isTextPairs,
  messageOf,
  type Reply,
  Sink,
  wireBytes,
} from "../../src/core/index.ts";

type Yaml = typeof import("yaml");

const version = 1;

const sorted = (headers: HeaderMap | undefined): [string, string][] =>
  [...(headers ?? [])].sort(([a], [b]) => (a < b ? -1 : 1));

/** FNV-1a in 64 bits, kept as two halves because a BigInt for each byte is slow. Its prime is 2^40 + 0x1b3. */
function fnv1a(...chunks: Uint8Array[]): string {
  let [high, low] = [0xcbf29ce4, 0x84222325];
  for (const chunk of chunks) {
    for (const byte of chunk) {
      low = (low ^ byte) >>> 0;
      const product = low * 0x1b3;
      high = (high * 0x1b3 + low * 0x100 + Math.floor(product / 2 ** 32)) >>> 0;
      low = product >>> 0;
    }
  }
  return ((BigInt(high) << 32n) | BigInt(low)).toString(16);
}

/** The call's id is no part of it, so an entity's calls match from run to run. */
export function recordingName(call: CallDetails, body: Uint8Array): string {
  const { caller, service, encoding, procedure, address = "", routingKey = "", routingDelegate = "" } = call;
  const headers = sorted(call.headers).flat();
  const fields = [caller, service, encoding, procedure, ...headers, address, routingKey, routingDelegate];
  const hash = fnv1a(toUtf8(`${fields.join(".")}.`), body);
  return `${service}.${procedure}.${hash}.yaml`.replace(/[^\p{L}\p{N}_.-]/gu, "_");
}

export async function formatRecording(call: CallDetails, body: Uint8Array, reply: Reply): Promise<string> {
  const request = {
    caller: call.caller,
    service: call.service,
    procedure: call.procedure,
    encoding: call.encoding,
    headers: new Map(sorted(call.headers)),
    shardkey: call.address ?? "",
    routingkey: call.routingKey ?? "",
    routingdelegate: call.routingDelegate ?? "",
    body: toBase64(body),
  };
  const response = { headers: new Map(sorted(reply.headers)), body: toBase64(await wireBytes(reply.body)) };
  // Go reads YAML 1.1, in which a bare `no` is not text.
  return (await loadYaml<Yaml>()).stringify({ version, request, response }, { compat: "yaml-1.1", lineWidth: 0 });
}

export async function parseRecording(path: string, text: string): Promise<Reply> {
  const yaml = await loadYaml<Yaml>();
  try {
    // The failsafe schema keeps every scalar as text, as the fields are in Go.
    const record = yaml.parse(text, { schema: "failsafe", logLevel: "error" }) as {
      version?: string;
      response?: { headers?: Record<string, string>; body?: unknown };
    } | null;
    if (record?.version !== String(version)) throw new Error(`its version is ${record?.version}, not ${version}`);
    const { headers, body } = record.response ?? {};
    if (typeof body !== "string") throw new Error("it has no response body");
    if (headers && !isTextPairs(typeof headers === "object" && Object.entries(headers)))
      throw new Error("its response headers are not a section of names and texts");
    return { body: Sink.bytes(fromBase64(body)), headers: new HeaderMap(headers) };
  } catch (cause) {
    throw new DispatchError("failed-precondition", `cannot replay ${path}: ${messageOf(cause)}`, { cause });
  }
}
