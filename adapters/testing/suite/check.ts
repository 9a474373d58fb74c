// The suite also runs in pages, Deno and Bun, so it brings its own few assertions.
import { DispatchError, type ErrorCode } from "../../../src/core/index.ts";

function show(value: unknown): string {
  return JSON.stringify(tag(value));
}

/** A JSON form that keeps the types apart. */
function tag(value: unknown): unknown {
  if (value === null || typeof value !== "object") return [typeof value, Object.is(value, -0) ? "-0" : String(value)];
  if (value instanceof Date) return ["Date", value.getTime()];
  if (value instanceof ArrayBuffer) return ["ArrayBuffer", [...new Uint8Array(value)]];
  if (Symbol.iterator in value) return [value.constructor.name, [...(value as Iterable<unknown>)].map(tag)];
  return [
    "object",
    Object.entries(value)
      .map(([key, inner]) => [key, tag(inner)])
      .sort(),
  ];
}

export function equal(actual: unknown, expected: unknown): void {
  const [got, wanted] = [show(actual), show(expected)];
  if (got !== wanted) throw new Error(`expected ${wanted.slice(0, 500)}, got ${got.slice(0, 500)}`);
}

export function ok(condition: unknown, what: string): void {
  if (!condition) throw new Error(`expected that ${what}`);
}

export async function fails(work: Promise<unknown>, code: ErrorCode, text?: RegExp): Promise<DispatchError> {
  const error = await work.then(
    () => "no error",
    (thrown) => thrown,
  );
  if (error instanceof DispatchError && error.code === code && (!text || text.test(error.message))) return error;
  throw new Error(`expected ${code} ${text ?? ""}, got ${error?.code} ${error}`);
}

export const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

export async function eventually(read: () => unknown, expected: unknown): Promise<void> {
  for (const end = Date.now() + 10_000; Date.now() < end; await sleep(10)) {
    if (show(await read()) === show(expected)) return;
  }
  equal(await read(), expected);
}

export async function collect<T>(items: AsyncIterable<T>, into: T[] = []): Promise<T[]> {
  for await (const item of items) into.push(item);
  return into;
}

export const unique = (): string => Math.random().toString(36).slice(2);

/**
 * On a busy machine, a short deadline can pass before its handler starts. This gives `attempt` a new key and a longer
 * deadline until it says that the handler started, and returns that key.
 */
export async function expireOnceStarted(attempt: (key: string, timeout: number) => Promise<boolean>): Promise<string> {
  for (const timeout of [400, 1600, 6400]) {
    const key = unique();
    if (await attempt(key, timeout)) return key;
  }
  throw new Error("the handler never started");
}

export async function* from<T>(items: Iterable<T>): AsyncGenerator<T> {
  yield* items;
}
