import { type Context, DispatchError } from "../../src/core/index.ts";
import { fromFetchEvent, type HttpServer, httpServer, toResponse } from "../../src/http/index.ts";
import { Dispatcher } from "../../src/index.ts";
import type { DeadLetter } from "../../src/queue/index.ts";
import { client, service } from "../../src/service/index.ts";
import { DeadLetterTable, type Page, type PageRequest } from "./dead-letter-table.ts";
import type { DurableNamespace, DurableState } from "./host.ts";
import { durableObjectOutbound } from "./object-transport/outbound.ts";

const name = "dead-letters";

/** Room for a page of the largest letters. */
const limits = { maxMessageBytes: 33554432 };

function lettersService(table: DeadLetterTable) {
  return service(name, {
    add: (letter: DeadLetter) => table.add(letter),
    count: () => table.count(),
    page: (request: PageRequest) => table.page(request),
    remove: (ids: readonly string[]) => table.remove(ids),
  });
}

/** The Durable Object class that keeps dead letters, one object for each queue. Export it from the Worker. */
export class DeadLetterObject {
  readonly #http: HttpServer;

  constructor(state: DurableState) {
    const services = [lettersService(new DeadLetterTable(state.storage))];
    this.#http = httpServer(new Dispatcher({ name, limits, services }), {});
  }

  async fetch(request: Request): Promise<Response> {
    return toResponse(await this.#http(fromFetchEvent({ request })));
  }
}

/** A queue's object, as its Worker calls it. The runtime holds back each reply until the change is on disk. */
export interface Letters {
  add(letter: DeadLetter, ctx: Context): Promise<unknown>;
  count(): Promise<number>;
  page(request: PageRequest): Promise<Page>;
  remove(ids: readonly string[]): Promise<number>;
}

/** Reaches the object for the queue of this name. */
export function lettersOf(binding: string | DurableNamespace, queue: string): Letters {
  if (typeof queue !== "string" || queue === "")
    throw new DispatchError("invalid-argument", 'expected the name of the queue, as in { queue: "jobs" }');
  if (!binding)
    throw new DispatchError("invalid-argument", "deadLetters must be the binding of a DeadLetterObject class");
  const object = client<ReturnType<typeof lettersService>>(name, durableObjectOutbound(binding, { limits }));
  return {
    add: (letter, ctx) => object.add(letter, { address: queue, ctx }),
    count: () => object.count(undefined, { address: queue }),
    page: (request) => object.page(request, { address: queue }),
    remove: (ids) => object.remove(ids, { address: queue }),
  };
}
