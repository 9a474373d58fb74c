import { client, Dispatcher, openChannel } from "isodispatch";
import { portOutbound } from "isodispatch/port";
import { websocketOutbound } from "isodispatch/websocket";

Object.assign(globalThis, { client, Dispatcher, openChannel, portOutbound, websocketOutbound });
