import { entity } from "isodispatch";
import { durableEntities } from "isodispatch/cloudflare";

export { DeadLetterObject } from "isodispatch/cloudflare";

export class Counters extends durableEntities({ services: [entity("counter", { state: () => 0 }, {})] }) {}
