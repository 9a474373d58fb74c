// The leader is the tab that holds one Web Lock. Timers decide only when to take that lock from a silent holder,
// never who leads, so there is no tie to break. A tab with a better right to lead claims it and takes the lock when
// that is offered, so one that is frozen or stuck, and cannot claim, holds up nobody.
import { type Group, holdLock, type Notice } from "./group.ts";
import { Visibility } from "./page-life.ts";
import type { Roster } from "./roster.ts";

/** One tab's spell as the leader. A later term has a higher epoch. */
export interface Term {
  readonly leader: string;
  readonly epoch: number;
}

export interface ElectionListener {
  onTerm(term: Term | undefined): void;
  /** Finishes the work that this tab has accepted as the leader, and calls `endTerm` on the way. */
  windDown(endTerm: () => void): Promise<void>;
}

const missedBeats = 3;

/** Milliseconds for which the lock is held with no term, for another tab's sake. */
const pause = 1000;

export class Election {
  readonly #lockName: string;
  readonly #roster: Roster;
  readonly #group: Group;
  readonly #listener: ElectionListener;
  readonly #visibility: Visibility;
  /** The newer legacy tabs that have had their chance at the lock. */
  readonly #yieldedTo = new Set<string>();
  #term: Term | undefined;
  #highestEpoch = 0;
  #request: AbortController | undefined;
  #holdsLock = false;
  #isTaking = false;
  #isRetired = false;
  /** While it holds the lock: a handover to or from this tab is under way, and no other may begin. */
  #isHandingOver = false;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #confirmedAt = 0;
  #confirming: Promise<unknown> | undefined;
  #misses = 0;

  constructor(group: Group, roster: Roster, listener: ElectionListener) {
    this.#lockName = group.nameOf("leader");
    this.#group = group;
    this.#roster = roster;
    this.#listener = listener;
    this.#visibility = new Visibility(group.signal);
    group.onNotice((notice) => this.#hear(notice));
    group.onBeat(() => this.#beat());
    this.#stand(false);
    this.#ask();
  }

  /** Queues for the lock, or takes it from its holder. */
  #stand(steal: boolean, onGranted = (): void => this.#takeOffice()): void {
    if (this.#isRetired) return;
    const request = new AbortController();
    this.withdraw();
    this.#request = request;
    this.#isTaking = steal;
    const hold = (): void => {
      this.#holdsLock = true;
      this.#isTaking = false;
      this.#confirmedAt = Date.now();
      onGranted();
    };
    holdLock(this.#lockName, request.signal, hold, steal).catch(() => {
      if (request.signal.aborted) return;
      this.#isTaking = false;
      // A request that failed outright is made again at a takeover, and not in a tight loop.
      if (this.#holdsLock) this.#stepDown();
    });
  }

  /** Leads, after giving any newer tab the time to claim. */
  #takeOffice(): void {
    this.#isHandingOver = false;
    if (this.#roster.newer().length === 0) this.#renew();
    else this.#pause(() => this.#renew());
    this.reconsider();
  }

  #pause(then: () => void): void {
    this.#setTerm(undefined);
    this.#announce();
    this.#timer = setTimeout(then, pause);
  }

  /** Takes the lock from a legacy leader. That cannot say when its sends are done, so they get a pause before the fence. */
  displace(): void {
    if (this.#holdsLock || this.#isTaking || this.#isRetired) return;
    if (this.#term) this.#yieldedTo.delete(this.#term.leader);
    this.#stand(true, () => {
      this.#isHandingOver = true;
      this.#pause(() => this.#takeOffice());
    });
    this.#setTerm(undefined);
  }

  /** Ends this tab's term in good order, and calls `then` if it still holds the lock. */
  async #handOver(then: () => void): Promise<void> {
    const request = this.#request;
    const isCurrent = (): boolean => request === this.#request && this.#holdsLock && !this.#isRetired;
    this.#isHandingOver = true;
    clearTimeout(this.#timer);
    await this.#listener.windDown(() => isCurrent() && this.#setTerm(undefined));
    if (isCurrent()) then();
  }

  #offer(to: string): void {
    this.#pause(() => {
      this.#isHandingOver = false;
      this.#renew();
    });
    this.#group.tell({ type: "offer", to, until: Date.now() + pause });
  }

  /** Acts on the roster as it is now. */
  reconsider(): void {
    if (!this.#holdsLock) {
      if (this.#term && this.#roster.ageOf(this.#term.leader) === "older") this.#ask();
    } else if (!this.#isHandingOver) {
      const newer = this.#roster.newer();
      const legacy = newer.find((id) => this.#roster.isLegacy(id) && !this.#yieldedTo.has(id));
      // It cannot claim, but it is in the lock's queue. Only once, since it may be stuck.
      if (legacy) {
        this.#yieldedTo.add(legacy);
        void this.#handOver(() => this.#stepDown());
      } else if (!this.#term && newer.length === 0) this.#renew();
    }
  }

  /** For a tab whose lock was taken: it stops leading, and goes to the back of the queue. */
  #stepDown(): void {
    if (this.#group.signal.aborted) return;
    this.withdraw();
    this.#setTerm(undefined);
    this.#stand(false);
    this.#ask();
  }

  /** Begins a new term, if this tab holds the lock as far as it knows. */
  #renew(): void {
    if (!this.#holdsLock || this.#group.signal.aborted) return;
    clearTimeout(this.#timer);
    // The clock orders the terms of tabs that have never heard of each other.
    this.#highestEpoch = Math.max(Date.now(), this.#highestEpoch + 1);
    this.#setTerm({ leader: this.#group.tab, epoch: this.#highestEpoch });
    this.#announce();
  }

  /** Lets go of the lock, or of the place in its queue. */
  withdraw(): void {
    clearTimeout(this.#timer);
    this.#holdsLock = false;
    this.#request?.abort();
  }

  /** Stands no more. It keeps the lock, with no term, until `finished`. */
  async retire(finished: Promise<void>): Promise<void> {
    this.#isRetired = true;
    if (this.#holdsLock) {
      this.#isHandingOver = true;
      clearTimeout(this.#timer);
      this.#setTerm(undefined);
      this.#announce();
      await finished;
    }
    this.withdraw();
  }

  forget(tab: string): void {
    if (this.#term?.leader === tab) this.#setTerm(undefined);
  }

  #setTerm(term: Term | undefined): void {
    this.#term = term;
    this.#misses = 0;
    this.#listener.onTerm(term);
  }

  #announce(): void {
    const { tab } = this.#group;
    this.#group.tell(
      this.#term
        ? { type: "lead", tab, epoch: this.#term.epoch, hidden: this.#visibility.isLongHidden }
        : { type: "taking", tab, epoch: this.#highestEpoch },
    );
  }

  #ask(): void {
    this.#group.tell({ type: "ask", epoch: this.#highestEpoch });
  }

  #hear(notice: Notice): void {
    const { tab } = this.#group;
    if (notice.type === "ask" || notice.type === "lead") this.#hearEpoch(notice);
    else if (notice.type === "taking") this.#hearTaking(notice);
    else if (notice.type === "claim" && notice.to === tab) {
      if (this.#holdsLock && !this.#isHandingOver) void this.#handOver(() => this.#offer(notice.from));
    } else if (notice.type === "offer" && notice.to === tab) {
      if (!this.#holdsLock && !this.#isTaking && Date.now() < notice.until) this.#stand(true);
    }
  }

  #hearTaking({ tab, epoch = 0 }: Notice & { type: "taking" }): void {
    this.#misses = 0;
    if (tab === undefined || this.#holdsLock) return;
    if (this.#term && this.#term.epoch <= epoch) this.#setTerm(undefined);
    this.#challenge(tab, false);
  }

  #hearEpoch(notice: Notice & { type: "ask" | "lead" }): void {
    const { epoch } = notice;
    const isStale = epoch < this.#highestEpoch;
    if (epoch > this.#highestEpoch) this.#highestEpoch = epoch;
    if (this.#holdsLock) this.#answer(notice.type === "lead" && !isStale);
    else if (notice.type === "ask" || this.#isTaking) return;
    // A true leader whose clock is behind learns the epoch to beat from this.
    else if (isStale) this.#ask();
    else {
      if (epoch === this.#term?.epoch && notice.tab === this.#term.leader) this.#misses = 0;
      else this.#setTerm({ leader: notice.tab, epoch });
      this.#challenge(notice.tab, notice.hidden === true);
    }
  }

  /** Newer code goes first, and among equals a visible tab. */
  #challenge(holder: string, isHidden: boolean): void {
    const age = this.#roster.ageOf(holder);
    if (this.#isRetired || !(age === "older" || (age === "same" && isHidden && this.#visibility.isVisible))) return;
    if (this.#roster.isLegacy(holder)) this.displace();
    else this.#group.tell({ type: "claim", from: this.#group.tab, to: holder });
  }

  /** The leader answers in a message handler, because a background tab's timers may be slowed to one a minute. */
  #answer(hasRival: boolean): void {
    if (!this.#term || (!hasRival && this.#term.epoch === this.#highestEpoch)) this.#announce();
    else this.doubt();
  }

  /** Whether this tab holds the lock by the browser's word. If it does not, it steps down. */
  async confirm(): Promise<boolean> {
    const request = this.#request;
    const askedAt = Date.now();
    const holds = await this.#roster.holds(this.#lockName);
    if (request !== this.#request || !this.#holdsLock) return false;
    if (holds) this.#confirmedAt = askedAt;
    else this.#stepDown();
    return holds;
  }

  /** Confirms the lock, unless that was done too lately for another tab to have found this one silent. */
  confirmIfDue(): Promise<unknown> | undefined {
    if (Date.now() - this.#confirmedAt > this.#group.heartbeat)
      this.#confirming ??= this.confirm()
        .catch(() => {})
        .finally(() => {
          this.#confirming = undefined;
        });
    return this.#confirming;
  }

  /** Another tab has acted as a later leader. Either it is one, or it woke from a freeze and must be outbid. */
  doubt(): void {
    const term = this.#term;
    this.confirm().then(
      (holds) => holds && term && term === this.#term && this.#renew(),
      () => {},
    );
  }

  /** Beats are counted, and not time, so a tab that was itself suspended does not blame the leader. */
  #beat(): void {
    if (this.#holdsLock || this.#isRetired) return;
    if (++this.#misses > missedBeats) {
      this.#misses = 0;
      this.#group.tell({ type: "taking" });
      this.#stand(true);
    }
    // The answer to any tab's question serves them all.
    else if (this.#misses > 1) this.#ask();
  }
}
