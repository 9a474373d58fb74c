import { type Context, quote } from "../core/index.ts";
import type { QueueOptions } from "../queue/index.ts";
import type { GivenBy, Guard, Guarding } from "../service/index.ts";
import { checkOptions, misuse } from "../setup/index.ts";
import type { CollectionOptions, Collections } from "./collection.ts";
import type { EntityLimits } from "./limits.ts";

type Hideable<State, Rows> = unknown extends State ? string : keyof State | keyof Rows;

/** The state of an entity, who may use it, and how long it remembers calls. */
export interface EntityOptions<
  State,
  Use extends readonly Guard[] = readonly Guard[],
  Rows = unknown,
  Hidden extends string = string,
> extends Guarding<Use> {
  /** Makes the state of a new address. It may hold whatever `client` can send. */
  state: () => State;
  /** Raise it when the state's shape changes. Default 1. */
  version?: number | undefined;
  /** Turns a state stored under an older version into the current shape. */
  migrate?: ((stored: unknown, version: number) => NoInfer<State> | Promise<NoInfer<State>>) | undefined;
  /** Ordered rows for each address, of any number, which a method loads by key. */
  collections?: { readonly [Name in keyof Rows]: CollectionOptions<Rows[Name]> } | undefined;
  /** Lets pages keep replicas. Every reader sees the same: all but the keys of the state and the collections in `hide`. */
  replicate?:
    | boolean
    | { readonly hide?: readonly (Hidden & NoInfer<Hideable<State, Rows>>)[] | undefined }
    | undefined;
  /** How `ctx.outbox` treats a message that fails. */
  outbox?: QueueOptions | undefined;
  limits?: Partial<EntityLimits> | undefined;
  /**
   * Milliseconds for which a repeated call id gets its first reply. Default one day. In memory, the oldest may go
   * early.
   */
  keepIds?: number | undefined;
  /**
   * Milliseconds after its call was cancelled at which a method that still runs gives up its address, as `onError`
   * hears. Default 60,000.
   */
  abandonAfter?: number | undefined;
  /** Whether this caller may use this address. It is asked before each method or repeated reply, and for each watcher after each change. */
  authorize?(
    ctx: NoInfer<
      Context &
        GivenBy<Use> & {
          readonly state: Readonly<State>;
          readonly address: string;
          readonly collections: Collections<Rows>;
        }
    >,
  ): boolean | Promise<boolean>;
}

const names = [
  "state",
  "version",
  "migrate",
  "collections",
  "replicate",
  "outbox",
  "limits",
  "keepIds",
  "abandonAfter",
  "use",
  "authorize",
];

export function checkEntityOptions(name: string, options: EntityOptions<unknown>): void {
  checkOptions("an entity", options, names);
  const { state, version = 1, keepIds = 1, abandonAfter = 0, authorize, collections = {}, outbox = {} } = options;
  const entity = `entity ${quote(name)}`;
  if (typeof state !== "function" || !Number.isInteger(version) || !(keepIds > 0 && keepIds < Infinity))
    throw misuse(`${entity} needs a state function, a whole version, and a positive, finite keepIds`);
  if (typeof abandonAfter !== "number" || !(abandonAfter >= 0))
    throw misuse(`abandonAfter of ${entity} must be 0 or more milliseconds`);
  if (authorize !== undefined && typeof authorize !== "function")
    throw misuse(`authorize of ${entity} must be a function`);
  checkOptions(`outbox of ${entity}`, outbox, ["attempts", "backoff", "deliveryTimeout", "isFinal"]);
  const { replicate = false } = options;
  if (typeof replicate !== "boolean") checkOptions(`replicate of ${entity}`, replicate, [], ["hide"]);
  const isBad = ([key, value]: [string, unknown]) =>
    !/^[^\0\p{Surrogate}]{1,100}$/u.test(key) || typeof value !== "object" || !value;
  if (
    typeof collections !== "object" ||
    !collections ||
    Array.isArray(collections) ||
    Object.entries(collections).some(isBad)
  )
    throw misuse(`write the collections of ${entity} as { messages: collection() }, with names of 1 to 100 characters`);
}
