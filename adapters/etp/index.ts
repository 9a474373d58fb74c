export { type EtpInbound, type EtpInboundOptions, etpInbound } from "./inbound.ts";
export type { EtpInit } from "./message.ts";
export { type EtpOutbound, type EtpOutboundOptions, etpOutbound } from "./outbound.ts";
export { EtpRequest, readEtpRequest } from "./request.ts";
export { EtpResponse, readEtpResponse } from "./response.ts";
export { type EtpHandler, type EtpRoute, EtpRouter } from "./router.ts";
export { etpSpec } from "./spec.ts";
export { etpStatusText } from "./status-text.ts";
export { EtpResponseWriter } from "./writer.ts";
