import { clients } from "isodispatch";
import { withCookies } from "isodispatch/http";
import { headers } from "next/headers";
import { dispatcher, type services } from "./services.ts";

export async function direct() {
  return clients<typeof services>(withCookies(dispatcher, (await headers()).get("cookie")));
}
