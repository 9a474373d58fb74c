// Checks on what users set up, whose errors say how to mend it.
export { importPeer } from "./optional-peer.ts";
export { checkDest, checkOptions, misuse } from "./options.ts";
export { checkOrigins } from "./origins.ts";
export { shownUrl, withShownUrls } from "./urls.ts";
