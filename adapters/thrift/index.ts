export { type ThriftClient, type ThriftClientOptions, thriftClient } from "./client.ts";
export type { ThriftField, ThriftMethod, ThriftService, ThriftShape, ThriftStruct } from "./descriptors.ts";
export { thriftEnvelopes } from "./envelope-routing.ts";
export { type ThriftHandlers, thriftService } from "./service.ts";
export { readThrift, thriftSink } from "./values.ts";
