import { client, jsonClient } from "isodispatch/mini";

Object.assign(globalThis, { client, jsonClient });
