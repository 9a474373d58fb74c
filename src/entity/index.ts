// Services with a state for each address.
export { type Entity, type EntityContext, entity } from "./entity.ts";
export type { EntityOptions } from "./state.ts";
