// Gives tests the library, the suite and a Dest for each channel that a page has.
import * as isodispatch from "isodispatch";
import { fetchOutbound, viaGet } from "isodispatch/fetch";
import * as port from "isodispatch/port";
import { websocketOutbound } from "isodispatch/websocket";
import { runCase } from "../behaviour/cases.ts";
import { channels } from "./dests.ts";

const { portOutbound } = port;
// The same server under another name is another origin.
const otherOrigin = location.origin.replace("127.0.0.1", "localhost");

function addFrame(allowed = location.origin): HTMLIFrameElement {
  const frame = document.createElement("iframe");
  frame.src = `${otherOrigin}/port-server?origin=${encodeURIComponent(allowed)}`;
  return document.body.appendChild(frame);
}

const connect = {
  ...channels,
  "a Worker": () => portOutbound(new Worker("/port-server.js", { type: "module" })),
  "a SharedWorker": () => portOutbound(new SharedWorker("/port-server.js", { type: "module" })),
  "a service worker"() {
    void navigator.serviceWorker.register("/port-server.js", { type: "module" });
    return portOutbound(navigator.serviceWorker);
  },
  "an iframe": () => portOutbound(addFrame(), { origins: [otherOrigin] }),
  "a WebSocket": (server: string) => websocketOutbound({ url: `${server}/open-ws` }),
  fetch: (server: string) => fetchOutbound({ url: `${server}/rpc` }),
};

const outcome = (work: Promise<unknown>) => work.catch(({ code, reason, message }) => ({ code, reason, message }));
Object.assign(window, isodispatch, port, { fetchOutbound, viaGet, runCase, connect, addFrame, otherOrigin, outcome });
