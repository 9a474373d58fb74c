import { jsonClient } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";

console.log(await jsonClient("echo", fetchOutbound({ url: "/rpc" })).echo("x"));
