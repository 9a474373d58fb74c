// An application: its routes, inbounds, outbounds and life.
export { Dispatcher, type DispatcherOptions } from "./dispatcher.ts";
export type { DispatcherState, Phase } from "./lifecycle.ts";
export type { OutboundSet } from "./outbounds.ts";
export { type ChooseRoute, MapRouter, type Router, type RouterMiddleware } from "./router.ts";
