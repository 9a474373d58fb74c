import { Dispatcher, service } from "isodispatch";
import { toFetchHandler } from "isodispatch/http";

const echo = service("echo", { echo: (text: string) => text });
export default { fetch: toFetchHandler(new Dispatcher({ name: "edge", services: [echo] })) };
