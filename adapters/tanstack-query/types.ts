import type { DataTag, SkipToken } from "@tanstack/query-core";
import type { DispatchError } from "../../src/core/index.ts";
import type { CallOptions, Method } from "../../src/service/index.ts";

/** Settings for each call of a query. TanStack gives the signal, and a fixed `id` would repeat an entity's first answer. */
export type QueryCallOptions = Omit<CallOptions, "signal" | "id">;

type Addressed = Pick<CallOptions, "address">;
type ProcedureKey = readonly [service: string, address: string | null, procedure: string];
type Arguments<Input, Options> = undefined extends Input
  ? [input?: Input, options?: Options]
  : [input: Input, options?: Options];

/** TanStack takes `undefined` for "no data", so that result is cached as `null`. */
// biome-ignore lint/suspicious/noConfusingVoidType: it is the result type of a procedure that returns nothing
type Cached<Output> = Output extends undefined | void ? null : Output;
type QueryKey<Output> = DataTag<readonly [...ProcedureKey, input: string], Cached<Output>, DispatchError>;
type QueryFunction<Output> = (context: { signal: AbortSignal }) => Promise<Cached<Output>>;

/** The options and keys of one procedure. */
export interface ProcedureQueries<Input, Output> {
  /** The prefix of this procedure's queries, whatever their input. It is also the key of its mutations. */
  key(options?: Addressed): ProcedureKey;
  /** The key of one query. It types `getQueryData` and `setQueryData`. */
  queryKey(...args: Arguments<Input, Addressed>): QueryKey<Output>;
  /** For `useQuery`, `fetchQuery` and their kin. Cancelling the query cancels the call. */
  queryOptions(...args: Arguments<Input, QueryCallOptions>): {
    queryKey: QueryKey<Output>;
    queryFn: QueryFunction<Output>;
  };
  /** With `skipToken` for its input, the query is disabled. */
  queryOptions(
    input: Input | SkipToken,
    options?: QueryCallOptions,
  ): { queryKey: QueryKey<Output>; queryFn: QueryFunction<Output> | SkipToken };
  /** For `useMutation` and its kin. The mutation's variables are the procedure's input. */
  mutationOptions(options?: Omit<CallOptions, "id">): {
    mutationKey: ProcedureKey;
    // biome-ignore lint/suspicious/noConfusingVoidType: only `void` lets `mutate()` go without an argument
    mutationFn: (input: undefined extends Input ? Input | void : Input) => Promise<Output>;
  };
}

type Procedures<C> = {
  readonly [Name in keyof C as C[Name] extends { send: unknown } ? Name : never]: C[Name] extends Method<
    infer Input,
    infer Output,
    infer _Errors
  >
    ? ProcedureQueries<Input, Output>
    : never;
};

/** A client's procedures, less those that stream their result. `$key` is the prefix of every key below it. */
export type Queries<C> = { readonly $key: readonly [service: string] } & (C extends (address: string) => infer Methods
  ? (address: string) => Procedures<Methods> & { readonly $key: readonly [service: string, address: string] }
  : Procedures<C>);
