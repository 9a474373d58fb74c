import { client } from "isodispatch";
import { portOutbound } from "isodispatch/port";

console.log(await client("echo", portOutbound(new Worker("worker.js"))).echo("x"));
