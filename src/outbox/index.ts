// An entity's outbox: how its messages are kept, and how they leave.
export { longestDelay } from "./batches.ts";
export { Courier } from "./courier.ts";
export { ownMessageOf } from "./delivery.ts";
export { Line, type Timing } from "./line.ts";
