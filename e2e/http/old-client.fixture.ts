import { client } from "isodispatch";
import { gzip } from "isodispatch/compression";
import { fetchOutbound } from "isodispatch/fetch";
import { ways } from "./ways.ts";

Object.assign(globalThis, { client, fetchOutbound, gzip, ways });
