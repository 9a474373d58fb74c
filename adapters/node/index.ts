export { nodeRequest } from "./request.ts";
export { type NodeHandler, toNodeHandler } from "./to-node-handler.ts";
