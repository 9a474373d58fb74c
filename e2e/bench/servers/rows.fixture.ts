// The Worker times its own calls to the object, so that no trip from Node hides what the rows cost.
import { durableEntities, durableObjectOutbound } from "isodispatch/cloudflare";
import { room, runStep } from "../rows/room.ts";

export class Rooms extends durableEntities({ services: [room] }) {}

export default {
  async fetch(request: Request, env): Promise<Response> {
    const { step, rows } = await request.json();
    return Response.json(await runStep(durableObjectOutbound(env.ROOMS), step, rows));
  },
};
