import { type Dest, DispatchError, isAsyncIterable, resolveLimits } from "../core/index.ts";
import type { Encoding } from "../encodings/index.ts";
import { checkDest, misuse } from "../setup/index.ts";
import { Caller, type Target } from "./caller.ts";
import type { CallOptions, ClientOptions, StreamOptions } from "./client-types.ts";
import { addressable, facade } from "./facade.ts";
import { readStream } from "./read-stream.ts";

/** A streamed argument with one result: a stream whose only item is the answer. */
async function upload(caller: Caller, input: unknown, options: CallOptions | undefined): Promise<unknown> {
  const results = readStream(caller, input, options);
  const first = await results.next();
  if (!first.done && (await results.next()).done) return first.value;
  await results.return?.();
  throw new DispatchError(
    "failed-precondition",
    "the procedure did not give exactly one result; call it with .stream()",
  );
}

export const isError = (error: unknown, name: string): boolean =>
  error instanceof DispatchError && error.reason === name;

export function method(caller: Caller): unknown {
  const call = (input: unknown, options?: CallOptions) =>
    isAsyncIterable(input) ? upload(caller, input, options) : caller.call("unary", input, options);
  call.send = (input: unknown, options?: CallOptions) => caller.call("oneway", input, options);
  call.stream = (input: unknown, options?: StreamOptions) => readStream(caller, input, options);
  call.isError = isError;
  return call;
}

/** Printers call these on any object and drop the result, so such a call leaves only once it is awaited. */
const printersCall = /^(to(Locale)?String|valueOf|hasAttribute|hasOwnProperty)$/;

function member(target: Target, name: string, entityAddress?: string): unknown {
  const call = method(new Caller(target, name, entityAddress)) as (...args: unknown[]) => Promise<unknown>;
  if (!printersCall.test(name)) return call;
  return Object.assign((...args: unknown[]) => {
    let result: Promise<unknown> | undefined;
    // biome-ignore lint/suspicious/noThenProperty: it stands in for a promise
    return { __proto__: Promise.prototype, then: (...next: []) => (result ??= call(...args)).then(...next) };
  }, call);
}

/** An untyped client, for the clients of each encoding to build on. */
export function createClient(service: string, dest: Dest, encoding: Encoding, defaults: ClientOptions = {}): unknown {
  if (typeof service !== "string") throw misuse("a client needs the name of its service");
  checkDest("a client", dest);
  const target: Target = {
    service,
    dest,
    encoding: defaults.encoding ?? encoding,
    limits: resolveLimits(defaults.limits, dest.limits),
    defaults,
  };
  const label = `Client ${service}`;
  return addressable(
    label,
    (name) => member(target, name),
    (address) => facade(label, (name) => member(target, name, address)),
  );
}
