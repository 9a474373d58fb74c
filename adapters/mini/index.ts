// A small client, for a page that only calls over HTTP.

// Importing this class adds about 300 gzipped bytes. `isError` and `error.code` do not need it.
export { DispatchError } from "../../src/core/index.ts";
export { jsonClient } from "./json.ts";
export { client } from "./superjson.ts";
export type {
  MiniCallOptions,
  MiniClient,
  MiniJsonClient,
  MiniMethod,
  MiniOptions,
  MiniStreamMethod,
  MiniStreamOptions,
} from "./types.ts";
