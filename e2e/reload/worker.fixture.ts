import { outcomes } from "./outcomes.ts";

export default { fetch: async () => Response.json(await outcomes()) };
