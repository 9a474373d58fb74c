import { jsonClient } from "isodispatch/mini";
import { queries } from "isodispatch/tanstack-query";

console.log(queries("echo", jsonClient("echo", { url: "/rpc" })));
