import { clients, Dispatcher } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { joinTabs } from "isodispatch/tabs";
import { queries } from "isodispatch/tanstack-query";
import { websocketOutbound } from "isodispatch/websocket";
import type { services } from "../server/services.ts";

export const tabs = joinTabs("rooms", new Dispatcher({ name: "page" }));
export const socket = tabs.share("edge", () => websocketOutbound({ url: "/ws" }));

// Only an HTTP response can set a cookie, so the account's calls do not take the socket.
export const account = queries("account", clients<typeof services>(fetchOutbound({ url: "/rpc" })).account);
export const rooms = queries("room", clients<typeof services>(socket).room);
