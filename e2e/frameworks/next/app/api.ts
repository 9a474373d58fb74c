import { clients } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import type { services } from "../server/services.ts";

export const api = clients<typeof services>(fetchOutbound({ url: "/rpc" }));
