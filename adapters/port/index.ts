export { transfer } from "../../src/encodings/index.ts";
export { portInbound } from "./inbound.ts";
export { type PortOutbound, portOutbound } from "./outbound.ts";
export { workerSpec } from "./spec.ts";
export type { PortOptions, PortTarget } from "./target.ts";
