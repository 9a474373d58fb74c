// Each tab holds a Web Lock named for its id and version, so the browser itself keeps the list of live tabs.
// A second lock tells when it joined. A tab without that one is a legacy tab: its code neither claims nor offers the lead.
import { type Group, holdLock } from "./group.ts";
import { newestFirst } from "./versions.ts";

/** A tab of the group. */
export interface TabInfo {
  readonly id: string;
  /** What that tab passed to `joinTabs`. */
  readonly version: string;
}

export interface RosterListener {
  onJoin(tab: TabInfo): void;
  onLeave(tab: TabInfo): void;
  onRead(): void;
}

export class Roster {
  /** Whether the browser has been asked yet. */
  isRead = false;
  readonly #group: Group;
  readonly #self: TabInfo;
  readonly #others: Map<string, TabInfo>;
  readonly #listener: RosterListener;
  readonly #watched = new Set<string>();
  #joined = new Map<string, number>();
  #ranking: string[] = [];

  /** `others` outlasts a stay, so that a tab which comes back is told what changed meanwhile. */
  constructor(group: Group, self: TabInfo, joined: number, others: Map<string, TabInfo>, listener: RosterListener) {
    this.#group = group;
    this.#self = self;
    this.#others = others;
    this.#listener = listener;
    const refresh = () => void this.refresh().catch(() => this.#noteRead());
    // First, so that no tab sees this one without it.
    holdLock(group.nameOf(`joined ${self.id} ${joined}`), group.signal, () => {}).catch(() => {});
    this.#joined.set(self.id, joined);
    holdLock(this.#lockOf(self), group.signal, () => group.tell({ type: "here" })).catch(() => {});
    group.onNotice(({ type }) => type === "here" && refresh());
    // A tab that was paused has missed notices.
    group.onBeat(refresh);
    refresh();
  }

  #lockOf({ id, version }: TabInfo): string {
    return this.#group.nameOf(`tab ${id} ${version}`);
  }

  /** The live tabs, this one first. */
  async refresh(): Promise<TabInfo[]> {
    const { held = [] } = await navigator.locks.query();
    const prefix = this.#group.nameOf("");
    const self = this.#self;
    const live = new Map<string, TabInfo>();
    const joined = new Map([[self.id, this.#joined.get(self.id) ?? 0]]);
    for (const { name = "", mode } of held) {
      const [, kind, id, text = ""] =
        (mode === "exclusive" && name.startsWith(prefix) && /^(\S+) (\S+) (.*)$/s.exec(name.slice(prefix.length))) ||
        [];
      if (!id || id === self.id) continue;
      if (kind === "tab") live.set(id, this.#others.get(id) ?? { id, version: text });
      else if (kind === "joined") joined.set(id, Number(text));
    }
    const tabs = [self, ...live.values()];
    if (this.#group.signal.aborted) return tabs;
    this.#joined = joined;
    this.#ranking = newestFirst(tabs.map(({ id, version }) => ({ version, joined: joined.get(id) ?? 0 })));
    this.#update(live);
    this.#noteRead();
    return tabs;
  }

  #noteRead(): void {
    this.isRead = true;
    this.#listener.onRead();
  }

  /** How a tab's code compares with this one's, if that tab is known. */
  ageOf(id: string): "older" | "same" | "newer" | undefined {
    const version = this.#others.get(id)?.version;
    if (version === undefined) return undefined;
    if (version === this.#self.version) return "same";
    return this.#ranking.indexOf(version) > this.#ranking.indexOf(this.#self.version) ? "older" : "newer";
  }

  /** The ids of the tabs with newer code. */
  newer(): string[] {
    return [...this.#others.keys()].filter((id) => this.ageOf(id) === "newer");
  }

  isLegacy(id: string): boolean {
    return this.#others.has(id) && !this.#joined.has(id);
  }

  #update(live: Map<string, TabInfo>): void {
    for (const tab of this.#others.values()) if (!live.has(tab.id)) this.#remove(tab);
    for (const tab of live.values()) {
      if (!this.#others.has(tab.id)) {
        this.#others.set(tab.id, tab);
        this.#listener.onJoin(tab);
      }
      if (!this.#watched.has(tab.id)) this.#watch(tab);
    }
  }

  #watch(tab: TabInfo): void {
    this.#watched.add(tab.id);
    navigator.locks
      .request(this.#lockOf(tab), { mode: "shared", signal: this.#group.signal }, () => this.#watched.delete(tab.id))
      .then(() => this.refresh())
      .catch(() => {});
  }

  #remove(tab: TabInfo): void {
    this.#others.delete(tab.id);
    this.#listener.onLeave(tab);
  }

  /** Asks the browser, which knows of a theft before this tab is told. */
  async holds(lock: string): Promise<boolean> {
    const { held = [], pending = [] } = await navigator.locks.query();
    const own = [...held, ...pending].find(
      ({ name, mode }) => name === this.#lockOf(this.#self) && mode === "exclusive",
    );
    return held.some(({ name, clientId }) => name === lock && clientId === own?.clientId);
  }
}
