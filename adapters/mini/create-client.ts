import type { Codec } from "./codec.ts";
import { isFailure } from "./errors.ts";
import { exchange } from "./exchange.ts";
import type { MiniOptions, MiniStreamOptions } from "./types.ts";

/** What `await`, JSON, printers and Vue look for on any object. No procedure by such a name can be called. */
const probes = /^(then|toJSON|hasAttribute|asymmetricMatch|__v_.*)$/;

/** An untyped client: a function of an entity's address, with a method of every name. */
export function createClient(service: string, defaults: MiniOptions, codec: Codec, entity?: string): unknown {
  // What it inherits, such as `toString`, stays what printers expect.
  const methods: Record<string, unknown> = {};
  const method = (procedure: string) => {
    const open = (kind: string) => (input: unknown, options?: MiniStreamOptions) =>
      exchange(service, defaults, codec, entity, procedure, kind, input, options);
    const once = (kind: string) => async (input: unknown, options?: MiniStreamOptions) => {
      for await (const result of open(kind)(input, options)) return result;
    };
    return Object.assign(once("unary"), {
      send: once("oneway"),
      stream: open("stream"),
      isError: (error: unknown, name: string) => isFailure(error) && error.reason === name,
    });
  };
  // React calls a function that is given to it as state, with nothing or with the previous state.
  const at = (address: string) =>
    /string|number/.test(typeof address) ? createClient(service, defaults, codec, address) : self;
  const self: unknown = new Proxy(at, {
    get: (target, name) =>
      typeof name !== "string" || probes.test(name) ? target[name as never] : (methods[name] ??= method(name)),
  });
  return self;
}
