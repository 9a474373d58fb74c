import { client } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";

console.log(await client("echo", fetchOutbound({ url: "/rpc" })).echo("x"));
