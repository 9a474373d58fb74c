import { durableEntities, durableObjectOutbound, durableObjectSockets } from "isodispatch/cloudflare";
import { checklist } from "../services/checklist.ts";
import { person } from "../services/person.ts";
import { createApp } from "./app.ts";

/** A Durable Object for each list and each person. */
export class Checklists extends durableEntities({ services: [checklist, person] }) {}

// An object sleeps while its own sockets are idle.
export default createApp(durableObjectOutbound("CHECKLISTS")).get("/live", durableObjectSockets("CHECKLISTS"));
