// Like `async` and `await`, except that work which never has to wait ends in the turn that it began in. A call that
// does so needs no timer, no listener for its cancellation and no word to the platform.
import { type Eventually, isThenable } from "../core/index.ts";

export type Steps<T> = Generator<Promise<unknown>, T, unknown>;

/** `yield* settled(value)` stands for `await value`. */
export function* settled<T>(value: Eventually<T>): Steps<T> {
  return isThenable(value) ? ((yield Promise.resolve(value)) as T) : value;
}

/** The result, or its promise if a step has to wait. A failure is always a rejection. */
export function runSteps<T>(steps: Steps<T>, resume: "next" | "throw" = "next", given?: unknown): Eventually<T> {
  try {
    const step = steps[resume](given);
    if (step.done) return step.value;
    return step.value.then(
      (value) => runSteps(steps, "next", value),
      (error) => runSteps(steps, "throw", error),
    );
  } catch (error) {
    return Promise.reject(error);
  }
}
