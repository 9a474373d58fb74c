// Services with a state for each address.

export { equipAlone } from "./alone.ts";
export {
  type Collection,
  type CollectionOptions,
  type Collections,
  collection,
  type ListOptions,
} from "./collection.ts";
export { type Entity, type EntityContext, entity } from "./entity.ts";
export type { EntityLimits } from "./limits.ts";
export type { EntityOptions } from "./options.ts";
export type { EntityOutbox } from "./outbox.ts";
