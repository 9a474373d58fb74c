// What the `replicas` scenario knows of each edit, and its checks on what pages show and what the home holds.
import { isDeepStrictEqual } from "node:util";
import type { Host } from "./host.ts";
import { type Edit, type Row, rowsAfter } from "./journal.ts";
import type { World } from "./world.ts";

interface Made extends Edit {
  readonly host: Host;
  isStored?: boolean;
  outcome?: { value?: number; error?: { code: string; reason?: string; message: string } };
}

export class Witness {
  readonly #world: World;
  readonly #edits = new Map<string, Made>();
  /** Each edit that a page took back, though the home would not refuse it. Only a failed write excuses that. */
  readonly #takenBack: [name: string, problem: string][] = [];

  constructor(world: World) {
    this.#world = world;
  }

  /** Whether every page that lives has its answers. */
  get isAnswered(): boolean {
    return [...this.#edits.values()].every(({ host, outcome }) => outcome || !host.isAlive);
  }

  /** The stored edits that the home has yet to apply. */
  owed(names: string[]): string[] {
    const due = [...this.#edits.values()].filter(({ isStored, isSpam }) => isStored && !isSpam);
    return due.map(({ name }) => name).filter((name) => !names.includes(name));
  }

  make(host: Host, given: Omit<Edit, "name">, call: (edit: Edit) => Promise<number>): void {
    const edit = { name: `edit-${this.#edits.size}`, ...given };
    const made: Made = { ...edit, host };
    const settle = (outcome: Made["outcome"]): void => {
      const { error } = (made.outcome = outcome);
      this.#world.count(error ? `failed: ${error.reason ?? error.code}` : "succeeded", edit.name);
    };
    this.#edits.set(edit.name, made);
    this.#world.count("calls", `${JSON.stringify(edit)} from ${host.name}`);
    call(edit).then(
      (value) => settle({ value }),
      (error) => settle({ error }),
    );
  }

  /** An edit has reached a device's disk. */
  stored({ data }: { data: string }): void {
    // An answered call whose argument was deleted already may be written again, with an empty one.
    if (data) this.#edits.get(/edit-\d+/.exec(data)[0]).isStored = true;
  }

  /** A listener for one page. `mayForget` tells whether a version change may have dropped what it showed. */
  watch(host: Host, mayForget: () => boolean) {
    const world = this.#world;
    let before: string[] = [];
    return ({ state, collections, status, pending }): void => {
      const names: string[] = state?.names ?? [];
      const shown = new Set(names);
      world.note(`${host.name} shows ${status} ${state?.names} with ${pending.length} pending`);
      world.check(shown.size === names.length, `${host.name} shows an edit twice: ${names}`);
      if (state || !mayForget())
        for (const name of before)
          if (!shown.has(name) && !this.#edits.get(name).isSpam) {
            world.note(`${host.name} takes back ${name}`);
            this.#takenBack.push([name, `${name} blinked out of ${host.name} at ${world.now}`]);
          }
      before = names;
      const rows = rowsAfter(names.map((name) => this.#edits.get(name)));
      world.check(
        isDeepStrictEqual([...collections.rows], rows.slice(rows.length - collections.rows.length)),
        `the window of ${host.name} is not the end of its state's rows: ${JSON.stringify(collections.rows)}`,
      );
    };
  }

  /** Checks the home's last state against all that was made and answered. */
  checkHome({ state: { names }, rows }: { state: { names: string[] }; rows: Row[] }): void {
    const world = this.#world;
    const lastPlaces = new Map<Host, number>();
    world.check(new Set(names).size === names.length, `an edit was applied twice: ${names}`);
    world.check(isDeepStrictEqual(rows, rowsAfter(names.map((name) => this.#edits.get(name)))), "the rows are wrong");
    for (const name of this.owed(names)) world.check(false, `${name} was stored, but is lost`);
    const isUnstored = ({ isStored, outcome }: Made) => !isStored && /^IndexedDB failed/.test(outcome?.error?.message);
    for (const edit of this.#edits.values()) {
      const { name, host, isSpam, outcome } = edit;
      const place = names.indexOf(name) + 1;
      world.check(outcome || !host.isAlive, `${name} never settled`);
      if (outcome?.error) {
        const { reason, message } = outcome.error;
        world.check(!place, `${name} was refused, but applied: ${message}`);
        world.check((isSpam && reason === "spam") || isUnstored(edit), `${name} was refused with: ${message}`);
      } else if (outcome)
        world.check(outcome.value === place, `${name} got ${outcome.value}, but is in place ${place}`);
      if (!place) continue;
      world.check(place > (lastPlaces.get(host) ?? 0), `${name} overtook an earlier edit of ${host.name}`);
      lastPlaces.set(host, place);
    }
    for (const [name, problem] of this.#takenBack) world.check(isUnstored(this.#edits.get(name)), problem);
  }
}
