import { type Context, parseJson, toDispatchError } from "../../src/core/index.ts";
import type { Dispatcher } from "../../src/index.ts";
import { client, jsonClient, type Service } from "../../src/service/index.ts";

/** What was typed into the form. */
export type Trial = Partial<Record<"target" | "input" | "address" | "headers", string>>;

const itemsShown = 20;

function show(value: unknown): string {
  const readable = (_: string, inner: unknown): unknown => {
    if (inner instanceof Map || inner instanceof Set) return [...inner];
    if (ArrayBuffer.isView(inner)) return `${inner.byteLength} bytes`;
    return typeof inner === "bigint" ? `${inner}n` : inner;
  };
  return JSON.stringify(value, readable, 2) ?? "undefined";
}

/** Makes the call as the dispatcher's own client would, and gives its result or its error as text. */
export async function tryCall(
  dispatcher: Dispatcher,
  { target = "", input, address, headers }: Trial,
  ctx?: Context,
): Promise<string> {
  const lines: string[] = [];
  try {
    const routes = dispatcher.routes().filter(({ service, procedure }) => `${service}.${procedure}` === target);
    const service = routes[0]?.service ?? target.split(".", 1)[0] ?? "";
    const speaksOnlyJson = routes.length > 0 && !routes.some(({ encoding }) => encoding === "superjson");
    const api = (speaksOnlyJson ? jsonClient : client)<Service<Record<string, (input: unknown) => unknown>>>(
      service,
      dispatcher.outbound(service),
    );
    const method = api[target.slice(service.length + 1)];
    const argument = input ? parseJson(input) : undefined;
    const options = {
      ctx,
      address: address || undefined,
      headers: headers ? (parseJson(headers) as Record<string, string>) : undefined,
    };
    if (!routes[0]?.options?.streamOutput) return show(await method?.(argument, { ...options, timeout: 10_000 }));
    for await (const item of method?.stream(argument, { ...options, timeout: 2000 }) ?? [])
      if (lines.push(show(item)) === itemsShown) break;
  } catch (thrown) {
    const { code, message } = toDispatchError(thrown);
    lines.push(`${code}: ${message}`);
  }
  return lines.join("\n");
}
