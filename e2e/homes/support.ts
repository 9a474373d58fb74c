// What the tests of the core share. They run in memory, on a store that they may wrap.
import { client, collection, createDest, Dispatcher, entity, Sink } from "isodispatch";
import { expect, onTestFinished, vi } from "vitest";

/** A dispatcher that stops with its test. `errors` has what its hook heard. */
export function dispatcherOf(services, options = {}) {
  const errors = [];
  const onError = (error) => void errors.push(error);
  const dispatcher = new Dispatcher({ name: "app", services, onError, drainTimeout: 200, ...options });
  onTestFinished(() => dispatcher.stop());
  return Object.assign(dispatcher, { errors });
}

/** An entity named "e", whose `inside` runs a test's function as a method. Its `note` keeps what it is sent. */
export function bench(options = {}, dispatcherOptions = {}, methods = {}) {
  const works = [];
  const e = entity(
    "e",
    {
      state: () => ({ notes: [] }),
      collections: { rows: collection() },
      outbox: { attempts: 2, backoff: { first: 5, max: 20 } },
      ...options,
    },
    {
      inside: (n: number, ctx) => works[n](ctx),
      note: (note, ctx) => void ctx.state.notes.push(note),
      ...methods,
    },
  );
  const dispatcher = dispatcherOf([e], dispatcherOptions);
  const api = client("e", dispatcher);
  const inside = (work, address = "a", options = {}) => api(address).inside(works.push(work) - 1, options);
  const status = (address = "a") => inside((ctx) => ctx.outbox.status(), address);
  return {
    dispatcher,
    api,
    inside,
    status,
    notes: (address = "a") => inside((ctx) => ctx.state.notes, address),
    deadLetters: () => inside((ctx) => ctx.outbox.deadLetters()),
    reaches: (expected: object, address = "a") =>
      expect.poll(() => status(address), { interval: 5 }).toMatchObject(expected),
  };
}

export const note = (dest, address: string, text: unknown, options = {}) =>
  client("e", dest)(address).note.send(text, options);

export const until = (check: () => unknown) => vi.waitUntil(check, { timeout: 15_000, interval: 2 });

export const coded = (code: string, text = "") => ({ code, message: expect.stringContaining(text) });

export const sendAll =
  (texts: string, to = "b") =>
  async (ctx) => {
    for (const text of texts) await note(ctx.outbox, to, text);
  };
export const toFar = (ctx, address = "x") => client("far", ctx.outbox)(address).note.send(1);
export const answer = () => ({ body: new Sink() });

/** A home whose outbound "far" is this function. */
export const withFar = (handle, options = {}) => bench(options, { outbounds: { far: createDest(handle) } });
