import type {
  DataTag,
  GetNextPageParamFunction,
  GetPreviousPageParamFunction,
  InfiniteData,
  QueryFunctionContext,
  SkipToken,
} from "@tanstack/query-core";
import type { DispatchError } from "../../src/core/index.ts";
import type { Arguments, CallOptions, Method, StreamMethod, StreamOptions } from "../../src/service/index.ts";

/** Settings for each call of a query. TanStack gives the signal, and a fixed `id` would repeat an entity's first answer. */
export type QueryCallOptions = Omit<CallOptions, "signal" | "id">;

type Addressed = Pick<CallOptions, "address">;
type ProcedureKey = readonly [service: string, address: string | null, procedure: string];
/** TanStack takes `undefined` for "no data", so that result is cached as `null`. */
// biome-ignore lint/suspicious/noConfusingVoidType: it is the result type of a procedure that returns nothing
type Cached<Output> = Output extends undefined | void ? null : Output;
type QueryKey<Output> = DataTag<readonly [...ProcedureKey, input: string], Cached<Output>, DispatchError>;
type QueryFunction<Output> = (context: { signal: AbortSignal }) => Promise<Cached<Output>>;

type KindKey<Kind, Data> = DataTag<readonly [...ProcedureKey, kind: Kind, input: string], Data, DispatchError>;

/** TanStack infers the error from the last signature. The first lets the options stand where another error is declared. */
type ErrorTaker<Before extends unknown[], Result> = {
  (...args: [...Before, error: unknown]): Result;
  (...args: [...Before, error: DispatchError]): Result;
};

/** Never set. These give a query or a mutation the type of its error. */
type TypedError = {
  throwOnError?: ErrorTaker<[], boolean>;
  retryDelay?: ErrorTaker<[failureCount: number], number>;
};

// Aliases and not interfaces, so that a user's declarations can spell them out.
type Options<Key, Fetch> = TypedError & {
  queryKey: Key;
  queryFn: Fetch;
};

type Paging<Page, PageParam> = {
  initialPageParam: PageParam;
  getNextPageParam: GetNextPageParamFunction<PageParam, Page>;
  getPreviousPageParam?: GetPreviousPageParamFunction<PageParam, Page>;
};

type InfiniteOptions<Page, PageParam, Skip> = Paging<Page, PageParam> &
  Options<
    KindKey<"infinite", InfiniteData<Page, PageParam>>,
    ((context: { signal: AbortSignal; pageParam: PageParam }) => Promise<Page>) | Skip
  >;

type StreamCallOptions = Omit<StreamOptions, "signal" | "id">;
type StreamedCallOptions = StreamCallOptions & {
  /** Keeps only the last so many. */
  maxItems?: number | undefined;
};
type StreamQueryOptions<Kind, Data, Skip = never> = Options<
  KindKey<Kind, Data>,
  ((context: QueryFunctionContext) => Promise<Data>) | Skip
>;

/**
 * The options and keys of a procedure that streams its result. Its query has data from the first item, and is fetching
 * for as long as the stream is open. The next observer opens it again whatever the `staleTime`, and after a refetch the
 * first item replaces the old data.
 */
export interface StreamQueries<Input, Item, Errors = unknown>
  extends Pick<StreamMethod<Input, Item, Errors>, "isError"> {
  /** The prefix of this procedure's queries, whatever their input. */
  key(options?: Addressed): ProcedureKey;
  liveKey(...args: Arguments<Input, Addressed>): KindKey<"live", Cached<Item>>;
  /** A query whose data is the latest item. It fails with `failed-precondition` if the stream ends with none. */
  liveOptions(...args: Arguments<Input, StreamCallOptions>): StreamQueryOptions<"live", Cached<Item>>;
  liveOptions(
    input: Input | SkipToken,
    options?: StreamCallOptions,
  ): StreamQueryOptions<"live", Cached<Item>, SkipToken>;
  streamedKey(...args: Arguments<Input, Addressed>): KindKey<"streamed", Item[]>;
  /** A query whose data is all the items so far. */
  streamedOptions(...args: Arguments<Input, StreamedCallOptions>): StreamQueryOptions<"streamed", Item[]>;
  streamedOptions(
    input: Input | SkipToken,
    options?: StreamedCallOptions,
  ): StreamQueryOptions<"streamed", Item[], SkipToken>;
}

/** The options and keys of one procedure. */
export interface ProcedureQueries<Input, Output, Errors = unknown>
  extends Pick<StreamMethod<Input, Output, Errors>, "isError"> {
  /** The prefix of this procedure's queries, whatever their input. It is also the key of its mutations. */
  key(options?: Addressed): ProcedureKey;
  /**
   * The key of one query. It types `getQueryData` and `setQueryData`. The input is one string in it, so it survives
   * JSON. Date, Map, Set, BigInt, RegExp, URL and bytes each have a form. `undefined` fields do not count, nor does the
   * order of fields or of a Map's or Set's entries. A Blob, function, stream or cycle throws `invalid-argument`.
   */
  queryKey(...args: Arguments<Input, Addressed>): QueryKey<Output>;
  /** For `useQuery`, `fetchQuery` and their kin. Cancelling the query, or leaving it unobserved, cancels the call. */
  queryOptions(...args: Arguments<Input, QueryCallOptions>): Options<QueryKey<Output>, QueryFunction<Output>>;
  /** With `skipToken` for its input, the query is disabled. */
  queryOptions(
    input: Input | SkipToken,
    options?: QueryCallOptions,
  ): Options<QueryKey<Output>, QueryFunction<Output> | SkipToken>;
  /** The key of an infinite query, from the input of its first page. */
  infiniteQueryKey(...args: Arguments<Input, Addressed>): KindKey<"infinite", InfiniteData<Cached<Output>>>;
  /** For `useInfiniteQuery` and its kin. `input` gives the input for a page's parameter. */
  infiniteQueryOptions<PageParam>(
    input: (pageParam: PageParam) => Input,
    options: Paging<Cached<Output>, PageParam> & QueryCallOptions,
  ): InfiniteOptions<Cached<Output>, PageParam, never>;
  infiniteQueryOptions<PageParam>(
    input: ((pageParam: PageParam) => Input) | SkipToken,
    options: Paging<Cached<Output>, PageParam> & QueryCallOptions,
  ): InfiniteOptions<Cached<Output>, PageParam, SkipToken>;
  /**
   * For `useMutation` and its kin. The mutation's variables are the procedure's input, and its retries share a call id.
   * TanStack does not cancel mutations; the `signal` option does.
   */
  mutationOptions(options?: Omit<CallOptions, "id">): TypedError & {
    mutationKey: ProcedureKey;
    // biome-ignore lint/suspicious/noConfusingVoidType: only `void` lets `mutate()` go without an argument
    mutationFn: (input: undefined extends Input ? Input | void : Input, context?: object) => Promise<Output>;
  };
}

type Procedures<C> = {
  readonly [Name in keyof C as C[Name] extends { stream: unknown } ? Name : never]: C[Name] extends Method<
    infer Input,
    infer Output,
    infer Errors
  >
    ? ProcedureQueries<Input, Output, Errors>
    : C[Name] extends StreamMethod<infer Input, infer Item, infer Errors>
      ? StreamQueries<Input, Item, Errors>
      : never;
};

/** The options and keys of a client's procedures. `$key` is the prefix of every key below it. */
export type Queries<C> = { readonly $key: readonly [service: string] } & (C extends (address: string) => infer Methods
  ? (address: string) => Procedures<Methods> & { readonly $key: readonly [service: string, address: string] }
  : Procedures<C>);
