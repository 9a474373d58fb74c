import { randomId } from "../../src/bytes/index.ts";
import { andThen, checkBodySize, DispatchError, isThenable, resolveLimits, type Sink } from "../../src/core/index.ts";
import type { Page } from "../../src/service/index.ts";
import { misuse } from "../../src/setup/index.ts";
import { activeMirrors } from "./active.ts";
import type { Call, Change, Confirmed, Copy, Sizes } from "./copy.ts";
import type { Link, ReplicaStorage, Target } from "./link.ts";
import { type Predictor, replay } from "./predict.ts";
import { share, unlessSame } from "./share.ts";
import { Syncer } from "./syncer.ts";
import type { PendingCall, RefusedCall } from "./types.ts";
import { decode, encode, tryDecode } from "./values.ts";

/** What an address shows, before it is cut to each replica's windows. */
export interface Shown extends Pick<Copy, "status" | "error" | "present"> {
  readonly predicted: Confirmed | undefined;
  readonly pending: readonly PendingCall[];
  readonly refused: readonly RefusedCall[];
}

interface Settings extends Predictor, Omit<Target, "onChange"> {
  readonly maxPending: number;
}

let lastTime = 0;

/** Ids sort by time, so that rows keyed by `ctx.call.id` do. */
function newCallId(): string {
  lastTime = Math.max(Date.now(), lastTime + 1);
  return `r${lastTime.toString(36).padStart(9, "0")}${randomId()}`;
}

/** One address in this page: the link's copy, with this page's predictions on it. */
export class Mirror {
  readonly target: Settings & Target;
  readonly link: Link;
  /** The subscribed replicas: each one's windows, and how to tell it of a change. */
  readonly views: Map<() => void, Sizes> = new Map();
  shown: Shown = { status: "loading", error: undefined, present: [], predicted: undefined, pending: [], refused: [] };
  readonly #answers = new Map<string, (answer: Sink | DispatchError) => void>();
  readonly #entries = new WeakMap<object, PendingCall>();
  #page: [id: string, secret: string] | undefined;
  #pages: Page[] = [];
  /** What `shown.predicted` was made from. */
  #base: Confirmed | undefined;
  #replayed: Call[] = [];
  #isBusy = false;
  #isStale = false;

  constructor(settings: Settings, storage: ReplicaStorage | undefined) {
    this.target = { ...settings, onChange: (change) => this.#onChange(change) };
    this.link = storage?.link(this.target) ?? new Syncer(this.target);
  }

  /** Made on demand, since Workers gives no random numbers to a module that a server renders. */
  get page(): [id: string, secret: string] {
    return (this.#page ??= [randomId(), randomId()]);
  }

  call(procedure: string, input: unknown): Promise<unknown> {
    try {
      const { ctx, destOf, predict, maxPending } = this.target;
      ctx.throwIfCancelled();
      if (this.link.copy.calls.size >= maxPending)
        throw new DispatchError(
          "resource-exhausted",
          `the number of calls exceeds the limit of ${maxPending} (maxPending)`,
        );
      const body = checkBodySize(encode(input), resolveLimits(undefined, destOf().limits));
      const id = newCallId();
      const result = new Promise<Sink | DispatchError>((resolve) => this.#answers.set(id, resolve)).then((answer) =>
        answer instanceof Error ? Promise.reject(answer) : decode(answer),
      );
      // Its refusal shows in the snapshot, so the caller need not wait for it.
      result.catch(() => {});
      this.link.add({ id, procedure, body, isPredicted: Object.hasOwn(predict, procedure) });
      return result;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  setPresence(value: unknown): void {
    const { data, files } = encode(value);
    if (files) throw misuse("a presence cannot hold bytes or files");
    this.#pages = value === undefined ? [] : [[...this.page, data as string]];
    this.want();
  }

  /** To be called when `views` has changed. */
  want(): void {
    const sizes = new Map<string, number>();
    for (const each of this.views.values())
      for (const [name, size] of each) sizes.set(name, Math.max(size, sizes.get(name) ?? 0));
    this.link.want({ sizes: this.views.size ? sizes : undefined, pages: this.#pages });
    this.#track();
  }

  /** The replicas were closed. */
  end(error: DispatchError): void {
    for (const settle of this.#answers.values()) settle(error);
    this.link.copy.calls.clear();
    this.link.copy.apply({ status: "offline", error, forgets: true });
    this.#onChange({});
  }

  #track(): void {
    if ((this.views.size || this.link.copy.calls.size) && !this.target.ctx.cancelled) activeMirrors.add(this);
    else activeMirrors.delete(this);
  }

  #onChange({ call }: Change): void {
    const answer = call && (call.reply ?? call.error);
    if (answer) {
      this.#answers.get(call.id)?.(answer);
      this.#answers.delete(call.id);
    }
    this.#track();
    this.#isStale = true;
    this.#show();
  }

  /** One pass at a time, each from one moment of the copy, so that no snapshot mixes two. */
  #show(): void {
    while (this.#isStale && !this.#isBusy) {
      this.#isStale = false;
      this.#isBusy = true;
      const passing = this.#pass();
      if (isThenable(passing)) void passing.then(() => this.#show());
    }
  }

  #pass(): void | Promise<void> {
    const { confirmed, calls, status, error, present } = this.link.copy;
    const old = this.shown;
    const active: Call[] = [];
    const pending: PendingCall[] = [];
    const refused: RefusedCall[] = [];
    for (const call of calls.values()) {
      if (call.isPredicted && !call.isIncluded && !call.error) active.push(call);
      if (call.error) refused.push(this.#entryOf(call, call.error) as RefusedCall);
      else if (!call.reply)
        pending.push(
          old.pending[pending.length]?.id === call.id
            ? (old.pending[pending.length] as PendingCall)
            : this.#entryOf(call, call.body),
        );
    }
    const goesOn = confirmed === this.#base && this.#replayed.every(({ body }, at) => body === active[at]?.body);
    const base = goesOn ? old.predicted : confirmed;
    const replayed = base && replay(this.target, base, goesOn ? active.slice(this.#replayed.length) : active);
    return andThen(replayed, (result) => {
      // A prediction that is replayed or confirmed makes new objects, where the page has equal ones already.
      const predicted = goesOn ? result : share(old.predicted, result);
      this.#base = confirmed;
      this.#replayed = active;
      this.shown = {
        status,
        error,
        predicted,
        present: unlessSame(old.present, present),
        pending: unlessSame(old.pending, pending),
        refused: unlessSame(old.refused, refused),
      };
      for (const tell of this.views.keys()) tell();
      this.#isBusy = false;
    });
  }

  #entryOf({ id, procedure, body, error }: Call, key: object): PendingCall {
    if (this.#entries.get(key)?.id !== id)
      this.#entries.set(key, { id, procedure, input: tryDecode(body), ...(error && { error }) });
    return this.#entries.get(key) as PendingCall;
  }
}
