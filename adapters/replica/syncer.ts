// A call shows as a prediction until an update says that the confirmed state includes it. A snapshot can say so only of
// the calls that its opening asked about, so no call leaves for the first time between that question and its answer.
import { randomId } from "../../src/bytes/index.ts";
import {
  backoffDelay,
  Context,
  type DispatchError,
  outageOf,
  resolveLimits,
  resumeName,
  retryAfter,
  type Sink,
  sleep,
} from "../../src/core/index.ts";
import { superjsonEncoding } from "../../src/encodings/index.ts";
import { mayHaveRun } from "../../src/queue/index.ts";
import {
  Caller,
  type Opening,
  presenceProcedure,
  replicaProcedure,
  type Update,
  type WantedRows,
} from "../../src/service/index.ts";
import { termsName, writeTerms } from "../../src/serving/index.ts";
import { type Call, type Change, Copy } from "./copy.ts";
import type { Interest, Link, Target } from "./link.ts";

/** For the method. A call waits longer, and takes silence for an outage. */
const timeout = 30_000;
/** Without an answer to an opening for so long, a replica counts as offline, and then tries anew. */
const slowOpening = 3000;
const lostOpening = 15_000;
/** A call that changed nothing gets no update. So long after its reply, a new opening settles it. */
const confirmationWait = 1000;
const presencePause = 50;

/** Whether the same call may well pass if it is made again, or may have passed already. */
const isInDoubt = ({ code, reason }: DispatchError): boolean =>
  /^(unavailable|deadline-exceeded|cancelled)$/.test(code) || reason === "conflict";

/** Nothing will change the mind of a stopped outbound, or of a socket's server that has said no. */
const isShut = (error: DispatchError): boolean =>
  outageOf(error) === "barred" && error.reason === "not-delivered" && error.code !== "unauthenticated";

const delayAfter = (error: DispatchError, times: number): number =>
  backoffDelay({ first: 100, max: 5000 }, times) + Math.min(retryAfter(error) ?? 0, 300_000);

/** Talks to the home for one address: one stream in, and one call at a time out. */
export class Syncer implements Link {
  readonly copy: Copy = new Copy();
  /** A storage writes a call here before it first leaves, and before its refusal shows. It never rejects. */
  keep: (call: Call) => Promise<void> | void = () => {};
  readonly #target: Target;
  #reader: string | undefined;
  #interest: Interest = { sizes: undefined, pages: [] };
  /** The context of the stream that is being opened or read, or of the wait for the next. */
  #reading: Context | undefined;
  /** The stream before, which holds this page's presence until the new one is open. */
  #retiring: Context | undefined;
  #isAsking = false;
  #isOpen = false;
  /** The home has refused the stream, and is not asked again until something has changed. */
  #isRefused = false;
  #isSending = false;
  /** The id of the last call for whose sake the stream was opened again. */
  #barredCall: string | undefined;
  /** Cancelling it ends the wait before a call is tried again. */
  #resting: Context | undefined;
  #toldPages: Interest["pages"] | undefined;
  #isTelling = false;

  constructor(target: Target) {
    this.#target = target;
  }

  want(interest: Interest): void {
    if (!interest.sizes) this.#isRefused = false;
    this.#interest = interest;
    this.#review();
  }

  /** Asks again for a stream that was refused. */
  retry(): void {
    this.#isRefused = false;
  }

  add(call: Call): void {
    this.#change({ call });
    void this.#send();
  }

  dismiss(id: string): void {
    if (this.copy.calls.get(id)?.error) this.#change({ removes: [id] });
  }

  #change(change: Change): void {
    this.copy.apply(change);
    this.#target.onChange(change);
  }

  #caller(procedure: string): Caller {
    const { entity: service, destOf, address } = this.#target;
    const dest = destOf();
    const limits = resolveLimits(undefined, dest.limits);
    return new Caller({ service, dest, encoding: superjsonEncoding, limits, defaults: {} }, procedure, address);
  }

  #find(isIt: (call: Call) => unknown): Call[] {
    return [...this.copy.calls.values()].filter(isIt);
  }

  /** Removes the calls that are done with, and opens or closes the stream as is now needed. */
  #review(): void {
    const { confirmed, status } = this.copy;
    const { sizes } = this.#interest;
    const isShown = (call: Call) => call.isPredicted && !call.isIncluded && (confirmed || (sizes && !this.#isRefused));
    const removes = this.#find((call) => call.reply && !isShown(call)).map(({ id }) => id);
    if (removes.length) this.#change({ removes });
    // With no subscriber too, so that what is kept of the state comes to include the calls.
    if (!(sizes || this.#find((call) => call.reply).length) || this.#isRefused) {
      this.#retiring?.cancel();
      this.#reading?.cancel();
      this.#reading = undefined;
      this.#isOpen = this.#isAsking = false;
      if (status !== "loading" && !this.#isRefused) this.#change({ status: "loading" });
    } else if (!this.#reading || (this.#isOpen && this.#lacksRows())) void this.#read();
    void this.#tell();
    void this.#send();
  }

  #lacksRows(): boolean {
    const { sizes = this.copy.sizes } = this.#interest;
    return [...sizes].some(([name, size]) => {
      const window = this.copy.confirmed?.windows.get(name);
      return (
        !window || (window.floor !== undefined && window.rows.length < size) || size > (this.copy.sizes.get(name) ?? 0)
      );
    });
  }

  /** Opens the stream, in place of any that is open, and again after each loss. */
  async #read(failures = 0): Promise<void> {
    const ctx = new Context({ parent: this.#target.ctx, baggage: { [resumeName]: "1" } });
    const isCurrent = () => this.#reading === ctx && !this.#target.ctx.cancelled;
    (this.#isOpen ? this.#retiring : this.#reading)?.cancel();
    if (this.#isOpen) this.#retiring = this.#reading;
    this.#reading = ctx;
    this.#isOpen = false;
    const { confirmed } = this.copy;
    const { sizes = this.copy.sizes, pages } = this.#interest;
    const windows = [...sizes].map(([name, last]): WantedRows => {
      const window = confirmed?.windows.get(name);
      return window
        ? [name, last, window.floor === undefined ? last : window.rows.length, window.floor ?? undefined]
        : [name, last];
    });
    // The second too, which a tab that has lost the lead may have sent.
    const doubts = this.#find((call) => !call.reply && !call.error).slice(0, 2);
    const calls = this.#find((call) => call.reply).map(({ id }) => id);
    const opening: Opening = {
      reader: (this.#reader ??= randomId()),
      since: confirmed?.at,
      windows,
      doubts: doubts.map(({ id }) => id),
      pages,
    };
    const caller = this.#caller(replicaProcedure);
    const asking = new Context({ parent: ctx });
    let updates: Update[] | undefined = [];
    let wait = Math.random() * 50;
    this.#isAsking = true;
    this.#toldPages = pages;
    sleep(asking, slowOpening)
      .then(() => {
        if (this.copy.status !== "offline") this.#change({ status: "offline" });
        return sleep(asking, lostOpening);
      })
      .then(
        () => ctx.cancel(),
        () => {},
      );
    try {
      const { items = [] } = await ctx.race(caller.open(ctx, "stream", opening, {}));
      for await (const { body } of items) {
        const update = caller.decode(body) as Update;
        if (!isCurrent()) continue;
        if (update.keepIds) {
          // The home may have forgotten that it applied these, and its answer to them will say so.
          for (const { id, triedAt } of doubts) if (triedAt && Date.now() - triedAt > update.keepIds) calls.push(id);
          asking.cancel();
          this.#retiring?.cancel();
          this.#isAsking = false;
          void this.#send();
        }
        if (updates?.push(update) && !update.isReady) continue;
        try {
          this.#change(updates ? { sizes, updates: [...updates, { calls }], status: "live" } : { updates: [update] });
        } catch (error) {
          this.#change({ forgets: true });
          throw error;
        }
        // An opening drops a presence that is refused, and a late word from an earlier stream or leader can undo one.
        for (const [id, , value] of this.#toldPages ?? []) {
          const heard = (updates ?? [update]).flatMap(({ present = [] }) => present).find((page) => page[0] === id);
          if ((heard || updates) && heard?.[1] !== value) this.#toldPages = undefined;
        }
        if (updates) this.#resting?.cancel();
        else if (this.#toldPages && !update.rows && !update.calls?.some((id) => this.copy.calls.has(id))) continue;
        updates = undefined;
        failures = 0;
        this.#isOpen = true;
        this.#review();
      }
    } catch (thrown) {
      if (!isCurrent()) return;
      const error = caller.decodeError(thrown);
      const outage = outageOf(error);
      const isPassing = isInDoubt(error) || (outage && outage !== "barred");
      this.#isRefused = outage ? isShut(error) : !isPassing && !/^(unknown|internal)$/.test(error.code);
      this.#change({
        status: "offline",
        error: isPassing ? undefined : error,
        forgets: !outage && error.code === "permission-denied",
      });
      this.#retiring?.cancel();
      wait = delayAfter(error, failures);
    } finally {
      asking.cancel();
    }
    if (!isCurrent()) return;
    ctx.cancel();
    const pause = (this.#reading = new Context({ parent: this.#target.ctx }));
    this.#isOpen = this.#isAsking = false;
    this.#review();
    sleep(pause, wait).then(
      () => this.#read(failures + 1),
      () => {},
    );
  }

  /** Sends the calls in order. A refusal ends one, and an outage none. */
  async #send(): Promise<void> {
    if (this.#isSending) return;
    this.#isSending = true;
    const { ctx: parent } = this.#target;
    let outages = 0;
    let failures = 0;
    // The page shows the call before any of this costs time.
    await undefined;
    for (;;) {
      const [next] = this.#find((call) => !call.reply && !call.error);
      if (!next || parent.cancelled || (this.#isAsking && !next.triedAt)) break;
      const { id, triedAt } = next;
      const amend = (fields: Partial<Call>): Call => {
        const call = { ...(this.copy.calls.get(id) as Call), ...fields };
        if (!parent.cancelled) this.#change({ call });
        return call;
      };
      if (!triedAt) await this.keep(amend({ triedAt: Date.now() }));
      const caller = this.#caller(next.procedure);
      const age = triedAt ? Math.max(1, Date.now() - triedAt) : 0;
      const ctx = new Context({
        parent,
        timeout: timeout + 5000,
        baggage: { [termsName]: writeTerms({ timeout, age }, { id }) },
      });
      let reply: Sink | DispatchError;
      try {
        reply = (await ctx.race(caller.open(ctx, "unary", caller.decode(next.body), { id }))).body;
      } catch (thrown) {
        reply = caller.decodeError(thrown);
        if (parent.cancelled) break;
        const isOutage = outageOf(reply) || reply.reason === "conflict" || (ctx.timeLeft as number) < 50;
        if (isOutage || (isInDoubt(reply) && ++failures < 3)) {
          // Days without a network must not count against the time for which the home remembers a call.
          if (!triedAt && (!mayHaveRun(reply) || globalThis.navigator?.onLine === false)) amend({ triedAt: undefined });
          if (isShut(reply)) break;
          // An open stream passed its guards long ago. A new one puts the cause, such as an expired sign-in, in the snapshot.
          if (outageOf(reply) === "barred" && this.#isOpen && this.#barredCall !== id) {
            this.#barredCall = id;
            void this.#read();
          }
          this.#resting = new Context({ parent });
          await sleep(this.#resting, delayAfter(reply, outages++)).catch(() => {});
          continue;
        }
        if (reply.reason !== "reply-dropped") {
          // The home keeps no refusal, so the next leader would send the call again.
          await this.keep({ ...next, error: reply });
          amend({ error: reply });
          outages = failures = 0;
          continue;
        }
      } finally {
        ctx.close();
      }
      outages = failures = 0;
      amend({ reply });
      if (!this.#isOpen && !this.#isAsking && this.copy.status === "offline") {
        // The way is open again, or this call has let the user in.
        this.#isRefused = false;
        this.#reading?.cancel();
        this.#reading = undefined;
      }
      this.#review();
      this.#awaitConfirmation(id);
    }
    this.#isSending = false;
  }

  #awaitConfirmation(id: string): void {
    const reading = this.#reading;
    if (!reading || !this.copy.calls.has(id)) return;
    sleep(reading, confirmationWait).then(
      () => {
        if (!this.copy.calls.has(id)) return;
        if (this.#isOpen) void this.#read();
        else this.#awaitConfirmation(id);
      },
      () => {},
    );
  }

  /** Sends the newest presence, and no more often than the pause allows. */
  async #tell(): Promise<void> {
    const { pages } = this.#interest;
    const ctx = this.#reading;
    if (!ctx || ctx.cancelled || !this.#isOpen || this.#isTelling || pages === this.#toldPages) return;
    this.#isTelling = true;
    this.#toldPages = pages;
    const told = this.#caller(presenceProcedure).call("unary", { reader: this.#reader, pages }, { ctx, timeout: 5000 });
    const pause = await told.then(
      () => {
        if (this.copy.error && !ctx.cancelled) this.#change({ status: "live" });
        return presencePause;
      },
      (error: DispatchError) => {
        if (outageOf(error) || isInDoubt(error)) this.#toldPages = undefined;
        else if (!ctx.cancelled) this.#change({ status: "live", error });
        return 1000;
      },
    );
    await sleep(ctx, pause).catch(() => {});
    this.#isTelling = false;
    void this.#tell();
  }
}
