export { DeadLetterObject } from "./dead-letter-object.ts";
export {
  type DurableEntities,
  type DurableEntitiesOptions,
  durableEntities,
  type OwnAlarm,
} from "./durable-entities.ts";
export { workerEnv } from "./env.ts";
export { type DurableObjectSocketsOptions, durableObjectSockets } from "./hand-over.ts";
export type { DurableNamespace, DurableState, QueueBinding } from "./host.ts";
export { type DurableObjectOutboundOptions, durableObjectOutbound } from "./object-transport/outbound.ts";
export { type CloudflareQueueOptions, cloudflareQueue } from "./queue.ts";
export { type QueueHandler, type QueueHandlerOptions, queueHandler } from "./queue-handler.ts";
export { type QueueOutboundOptions, queueOutbound } from "./queue-outbound.ts";
export { socketData } from "./socket-data.ts";
export { cloudflareQueueSpec, durableObjectSpec } from "./spec.ts";
