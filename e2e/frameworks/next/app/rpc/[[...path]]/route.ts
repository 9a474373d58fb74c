import { toFetchHandler } from "isodispatch/http";
import { dispatcher } from "../../../server/services.ts";

export const POST = toFetchHandler(dispatcher);
export const GET = POST;
