import * as isodispatch from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { indexedDbStore, inputOf, outbox } from "isodispatch/indexeddb";
import { websocketOutbound } from "isodispatch/websocket";

/** Opens `window.box`, and `window.api` on it. */
function open(options = {}, outbound = fetchOutbound({ url: "/rpc", headers: () => window.credentials?.() ?? {} })) {
  window.box = outbox("app", outbound, { attempts: 2, backoff: { first: 5, max: 50 }, ...options });
  window.api = isodispatch.client("notes", box);
  window.rooms = isodispatch.client("room", box);
  box.start();
}

/** Bytes that do not compress, as Chromium would make a value small again. */
function noise(size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  for (let at = 0; at < size; at += 65_536) crypto.getRandomValues(bytes.subarray(at, at + 65_536));
  return bytes;
}

Object.assign(window, isodispatch, { openOutbox: open, noise, indexedDbStore, inputOf, websocketOutbound });
