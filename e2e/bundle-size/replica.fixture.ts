import { client } from "isodispatch";
import { replica } from "isodispatch/replica";
import { websocketOutbound } from "isodispatch/websocket";

const socket = websocketOutbound({ url: "/rpc" });
console.log(await client("echo", socket).echo("x"));
replica("room", socket)("7").subscribe(console.log);
