import { client } from "isodispatch/mini";

console.log(await client("echo", { url: "/rpc" }).echo("x"));
