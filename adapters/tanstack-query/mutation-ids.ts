import { randomId } from "../../src/bytes/index.ts";

/** By TanStack's context of a mutation, which is new for each `mutate` and the same for its retries. */
const lastFailures = new WeakMap<object, { target: string; input: unknown; id: string }>();

/** Makes a mutation's call under the id of its last try. Versions of TanStack before 5.89 give no context. */
export async function withMutationId(
  context: object | undefined,
  target: string,
  input: unknown,
  call: (id: string | undefined) => Promise<unknown>,
): Promise<unknown> {
  if (typeof context !== "object" || !context) return call(undefined);
  const last = lastFailures.get(context);
  // A `mutationFn` of the user's may hand its context to several calls, and an entity would apply only the first.
  const isRetry = last?.target === target && Object.is(last.input, input);
  const id = isRetry ? last.id : randomId();
  if (isRetry) lastFailures.delete(context);
  try {
    return await call(id);
  } catch (error) {
    lastFailures.set(context, { target, input, id });
    throw error;
  }
}
