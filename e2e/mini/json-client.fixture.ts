import { jsonClient } from "isodispatch/mini";

console.log(await jsonClient("echo", { url: "/rpc" }).echo("x"));
