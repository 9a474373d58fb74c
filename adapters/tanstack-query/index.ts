export { queries } from "./queries.ts";
export type { ProcedureQueries, Queries, QueryCallOptions, StreamQueries } from "./types.ts";
