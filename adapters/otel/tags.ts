import type { CallDetails, CallKind, Direction, DispatchError } from "../../src/core/index.ts";

/** A metric's attributes. */
export type Tags = Readonly<Record<string, string>>;

/** What decides the tags of one middleware. */
export interface TagSettings {
  dispatcher: string;
  tagsBlocklist: readonly string[];
  maxTagValues: number;
  maxTagSets: number;
}

const other = "__other__";
const longestValue = 200;
const rpcTypes = { unary: "Unary", oneway: "Oneway", stream: "Streaming" } as const;

/** Turns calls into yarpc's tags, and keeps the number of distinct ones bounded whatever callers send. */
export class Tagger {
  readonly #settings: TagSettings;
  readonly #direction: Direction;
  readonly #seen = new Map<string, Set<string>>();

  constructor(settings: TagSettings, direction: Direction) {
    this.#settings = settings;
    this.#direction = direction;
  }

  /** The tags of a call. `succeeded` is false also while its outcome is open. */
  ofCall(call: CallDetails, kind: CallKind, succeeded: boolean, error?: DispatchError): Tags {
    const { dispatcher, maxTagSets } = this.#settings;
    const noService = error?.reason === "dest-not-found";
    const noProcedure = noService || error?.reason === "procedure-not-implemented";
    // A handler may be passing on the error of a further call, so a name that is in use keeps its series.
    const name = (tag: string, value: string, isUnknown: boolean): string =>
      isUnknown && !this.#seen.get(tag)?.has(value) ? "__unknown__" : this.#value(tag, value, succeeded);
    const target = {
      dest: name("dest", call.service, noService),
      procedure: name("procedure", call.procedure, noProcedure),
    };
    const details = {
      source: this.#value("source", call.caller, succeeded),
      transport: this.#value("transport", call.transport || "unknown", succeeded),
      encoding: this.#value("encoding", call.encoding, succeeded),
      routing_key: this.#value("routing_key", call.routingKey ?? "", succeeded),
      routing_delegate: this.#value("routing_delegate", call.routingDelegate ?? "", succeeded),
    };
    // Bounded tags still multiply. The procedure is the last thing to be given up.
    const fitsWhole = this.#admit("whole sets", JSON.stringify([target, details]), maxTagSets, succeeded);
    const fitsTarget = fitsWhole || this.#admit("targets", JSON.stringify(target), maxTagSets, succeeded);
    return this.#block({
      component: "yarpc",
      dispatcher,
      direction: this.#direction,
      rpc_type: rpcTypes[kind],
      ...(fitsTarget ? target : merged(target)),
      ...(fitsWhole ? details : merged(details)),
    });
  }

  /** A call's tags with `error`, and with `error_name` if there is a `name`. */
  ofFailure(tags: Tags, error: string, name?: string): Tags {
    const named = name === undefined ? {} : { error_name: this.#value("error_name", name, true) };
    return { ...tags, ...this.#block({ error, ...named }) };
  }

  #value(tag: string, value: string, succeeded: boolean): string {
    const { tagsBlocklist, maxTagValues } = this.#settings;
    // A blocked tag must not use up the room for sets.
    if (value === "" || tagsBlocklist.includes(tag)) return "";
    return value.length <= longestValue && this.#admit(tag, value, maxTagValues, succeeded) ? value : other;
  }

  /** Failed calls get only half of the room, so that refused callers cannot crowd out the real ones. */
  #admit(pool: string, value: string, limit: number, succeeded: boolean): boolean {
    const seen = this.#seen.get(pool) ?? new Set();
    if (seen.has(value)) return true;
    if (seen.size >= (succeeded ? limit : limit / 2)) return false;
    this.#seen.set(pool, seen.add(value));
    return true;
  }

  #block(tags: Record<string, string>): Tags {
    for (const tag of this.#settings.tagsBlocklist) if (Object.hasOwn(tags, tag)) tags[tag] = "__dropped__";
    return tags;
  }
}

function merged(tags: Tags): Tags {
  return Object.fromEntries(Object.keys(tags).map((tag) => [tag, other]));
}
