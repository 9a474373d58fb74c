// The HTTP wire at both ends, and the server that each platform translates to.
export { acceptBatches, type Batches } from "./accept-batches.ts";
export { framesOf, packetBytes } from "./batch.ts";
export { discard, discardUnread, longestDiscard, mostDiscardedBytes, readBody } from "./body.ts";
export { type CookieJar, cookieJarKey, sendCookies } from "./cookie-jar.ts";
export { type CorsOptions, corsHeaders, corsPolicy } from "./cors.ts";
export {
  errorResponse,
  type HeaderWriter,
  type HttpRequest,
  type HttpResponse,
  namesIn,
  toResponse,
} from "./exchange.ts";
export {
  decodeLoosely,
  escapeHeader,
  formatBaggage,
  parseBaggage,
  percentEncode,
  unescapeHeader,
} from "./header-text.ts";
export {
  addJaegerEntry,
  formatJaegerSpan,
  jaegerBaggagePrefix,
  jaegerTraceHeader,
  parseJaegerSpan,
  readJaegerBaggage,
  writeJaegerBaggage,
} from "./jaeger.ts";
export {
  askerOf,
  plainCall,
  readCallHead,
  type SortedHeaders,
  sortHeaders,
  toBody,
  yarpcCall,
} from "./read-request.ts";
export { codedError, errorCodeOf, type Head, otherService, readHead, wrongService } from "./read-response.ts";
export { readRecords } from "./records.ts";
export { type HttpServer, type HttpServerOptions, httpServer } from "./server.ts";
export { codeOfStatus } from "./status.ts";
export { type FetchEvent, fetchEventKey, fromFetchEvent, fromRequest } from "./web-request.ts";
export { batchContentType, fieldHeaders, headerPrefix, streamContentType, writeCallHeaders } from "./wire.ts";
export { commonHeaders, requestHeaders } from "./write-request.ts";
export { type Answer, type Asker, baseHeaders, errorAnswer, plainError, unbufferedHeaders } from "./write-response.ts";
