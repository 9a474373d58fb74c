import { client } from "isodispatch";
import { websocketOutbound } from "isodispatch/websocket";

const socket = websocketOutbound({ url: "/rpc" });
console.log(await client("echo", socket).echo("x"));
