import { type Context, type Dest, defaultTimeout, type Limits } from "../../src/core/index.ts";
import type { EntityStore } from "../../src/store/index.ts";
import type { AcceptedSends } from "./accepted-sends.ts";
import { Election, type Term } from "./election.ts";
import type { Events } from "./events.ts";
import { Group } from "./group.ts";
import { Leading } from "./leading.ts";
import { Mesh } from "./mesh.ts";
import { Roster, type TabInfo } from "./roster.ts";

/** What outlasts a stay in the group. */
export interface Membership {
  readonly name: string;
  readonly self: TabInfo;
  /** When `joinTabs` was called. */
  readonly joined: number;
  readonly others: Map<string, TabInfo>;
  readonly heartbeat: number;
  readonly limits: Limits;
  readonly events: Events;
  readonly store: EntityStore | undefined;
  readonly sends: AcceptedSends;
  /** Answers calls to this tab. */
  readonly local: Dest;
  /** Answers calls to the leader. */
  readonly asLeader: Dest;
  /** The term has changed. `leading` is its context if it is this tab's. */
  onTerm(term: Term | undefined, leading: Context | undefined): void;
  /** The roster has been read again. */
  onRoster(): void;
  /** Another tab may have left messages in the store. */
  onChores(): void;
}

/** Milliseconds that a handover waits for oneway handlers: as the leader, and then with no new calls coming in. */
const lullTimeout = 2000;
const drainTimeout = 3000;

/** This tab's parts for one stay in the group, wired together. */
export class Member {
  declare readonly group: Group;
  declare readonly roster: Roster;
  declare readonly mesh: Mesh;
  term: Term | undefined;
  leading: Leading | undefined;
  readonly #membership: Membership;
  readonly #election: Election;
  readonly #stay = new AbortController();
  #isRetiring = false;

  constructor(membership: Membership) {
    const { name, self, events, sends } = membership;
    this.#membership = membership;
    this.group = new Group(name, self.id, membership.heartbeat, this.#stay.signal);
    this.group.onNotice(({ type }) => type === "chores" && membership.onChores());
    this.mesh = new Mesh(this.group, membership.limits, (epoch) => {
      if (epoch === undefined) return { serve: membership.local };
      return this.leading && epoch === this.term?.epoch
        ? { serve: membership.asLeader, context: this.leading.ctx }
        : undefined;
    });
    this.roster = new Roster(this.group, self, membership.joined, membership.others, {
      onJoin(tab) {
        events.emit("join", tab);
        if (tab.version !== self.version) events.emit("version", tab);
      },
      onLeave: (tab) => {
        this.#election.forget(tab.id);
        this.mesh.close(`tab ${tab.id} is gone`, (peer) => peer.tab === tab.id);
        events.emit("leave", tab);
        // It may have crashed between a commit and its notice.
        membership.onChores();
      },
      onRead: () => {
        this.#election.reconsider();
        membership.onRoster();
      },
    });
    this.#election = new Election(this.group, this.roster, {
      onTerm: (term) => this.#enter(term),
      async windDown(endTerm) {
        // A handler may need the leader or a shared outbound, so the term goes on at first.
        await sends.finish(lullTimeout);
        endTerm();
        sends.letFollow();
        await sends.finish(drainTimeout);
      },
    });
  }

  /** The term that takes this tab's calls. A leader with older code gets none, since it is about to be replaced. */
  get servingTerm(): Term | undefined {
    const { term, roster } = this;
    const isFit = this.leading || (term && roster.isRead && roster.ageOf(term.leader) !== "older");
    return isFit || this.#isRetiring ? term : undefined;
  }

  /** Ends the term of a leader that is a legacy tab, and tells whether it was one. */
  displaceLegacyLeader(): boolean {
    if (!this.term || !this.roster.isLegacy(this.term.leader)) return false;
    this.#election.displace();
    return true;
  }

  /** For a leader that may have been stuck, and replaced without knowing it: settles when it knows. */
  confirmLead(): Promise<unknown> | undefined {
    return this.#election.confirmIfDue();
  }

  /** Stops leading for good, and resolves when the sends that it accepted are finished or with the next leader. */
  async retire(): Promise<void> {
    const { sends } = this.#membership;
    this.#isRetiring = true;
    sends.letFollow();
    await this.#election.retire(sends.finish(drainTimeout));
    await sends.finish(defaultTimeout, "repeatable");
  }

  #enter(term: Term | undefined): void {
    const { name, self, store } = this.#membership;
    const previous = this.leading;
    this.term = term;
    this.leading = undefined;
    // Connections first: their callers must hear that the outcome is unknown, not that the call was cancelled.
    this.mesh.close("the leader changed", ({ epoch }) => epoch !== undefined && epoch !== term?.epoch);
    previous?.end();
    if (term?.leader === self.id) this.leading = new Leading(name, store, this.#election);
    this.#membership.onTerm(term, this.leading?.ctx);
  }

  /** Lets go of the leader's lock alone. `leave` must follow before any other task. */
  withdraw(): void {
    this.#election.withdraw();
  }

  /** Says goodbye and lets go of every lock, all before the page can be frozen. */
  leave(why: string): void {
    if (this.leading) this.#membership.sends.letFollow();
    this.withdraw();
    this.mesh.close(why);
    this.#enter(undefined);
    this.#stay.abort();
  }
}
