import { Dispatcher } from "isodispatch";
import { debugPanel } from "isodispatch/debug";
import { replica } from "isodispatch/replica";
import { edits, room } from "../replicas/room.ts";
import { wireTo } from "../replicas/wire.ts";

const wire = wireTo(new Dispatcher({ name: "home", services: [room] }), "ada");
const rooms = replica<typeof room>("room", wire.dest, { predict: edits, context: { user: "ada" } });
debugPanel(new Dispatcher({ name: "page" }));
Object.assign(window, { rooms, wire });
