// What the manual's examples take as given. An example asks for these in a comment on the line above its fence:
// <!-- given: greeter, dest -->
import type { Span, Tracer } from "@opentelemetry/api";
import type { MutationObserverOptions, QueryClient, QueryKey, QueryObserverOptions } from "@tanstack/query-core";
import type { Hono, Context as HonoContext } from "hono";
import type { Client, Context, Dest, Dispatcher, Outbound, Queue } from "isodispatch";
import { entity, procedure, service } from "isodispatch";
import type { DurableNamespace, QueueBinding } from "isodispatch/cloudflare";
import type { Tabs } from "isodispatch/tabs";
import { z } from "zod";

export const greeter = service("greeter", { hello: (name: string, _ctx: Context) => ({ text: name, at: new Date() }) });
export const inbox = service("inbox", { notify(_text: string) {} });
export const mail = service("mail", { welcome(_address: string) {} });
export const users = service("users", { nameOf: (id: string) => id });
export const shop = service("shop", {
  price: (sku: string) => ({ sku, cents: 250 }),
  buy: procedure({ input: z.object({ sku: z.string() }), errors: { soldOut: z.object({ sku: z.string() }) } }, () => 1),
});
export const counter = entity(
  "counter",
  { state: () => ({ total: 0 }) },
  { add: (by: number, ctx) => (ctx.state.total += by) },
);

export declare const greeterApi: Client<typeof greeter>;
export declare const counters: Client<typeof counter>;
export declare const ctx: Context;
export declare const dest: Dest;
export declare const outbound: Outbound;
export declare const dispatcher: Dispatcher;
export declare const tabs: Tabs;
export declare const queue: Queue;

// The reader's application
export declare const app: Hono;
export declare const env: { JOBS: QueueBinding; DEAD_LETTERS: DurableNamespace };
export declare const file: File;
export declare const sku: string | undefined;
export declare function token(): Promise<string>;
export declare function refreshToken(): Promise<void>;
export declare function verify(credential: string | undefined): Promise<string | undefined>;
export declare function isAdmin(c: HonoContext): boolean;
export declare function sync(signal: AbortSignal): Promise<void>;
export declare function showBadge(count: number | undefined): void;
export declare function priceOf(sku: string): number;
export declare function postsAfter(topic: string, id: string | undefined, signal: AbortSignal): AsyncIterable<Post>;
export declare function complete(prompt: string, signal: AbortSignal): AsyncIterable<string>;
export declare function channelNamed(name: string): (ask: unknown) => Promise<never>;
type Post = { id: string; title: string };

// Other libraries
export declare const tracer: Tracer;
export declare const clickSpan: Span;
export declare const queryClient: QueryClient;
export declare function useQuery<Data, Failure, Key extends QueryKey>(
  options: QueryObserverOptions<Data, Failure, Data, Data, Key>,
): void;
export declare function useMutation<Data, Failure, Input>(options: MutationObserverOptions<Data, Failure, Input>): void;
export declare const extensionPort: {
  postMessage(message: unknown): void;
  disconnect(): void;
  onMessage: { addListener(listener: (message: unknown) => void): void };
  onDisconnect: { addListener(listener: () => void): void };
};
