import { messageOf } from "../../src/core/errors.ts";
import type { Task, World } from "./world.ts";

const epoch = Date.UTC(2027, 0);
const mathMembers = Object.getOwnPropertyDescriptors(Math);

interface Timer {
  task?: Task;
  keepsAwake: boolean;
  unref(): void;
}

/** One process or tab. It runs tasks until it crashes, and holds them while it is frozen. */
export class Host {
  readonly world: World;
  readonly name: string;
  readonly timers = new Set<Timer>();
  /** What the platform does when it dies. */
  readonly onCrash: (() => void)[] = [];
  isAlive = true;
  /** All the time that it has been frozen for. */
  lostTime = 0;
  #held: { run(): void; isTimer: boolean }[] | undefined;

  constructor(world: World, name: string) {
    this.world = world;
    this.name = name;
  }

  get isFrozen(): boolean {
    return this.#held !== undefined;
  }

  get isRunning(): boolean {
    return this.isAlive && !this.isFrozen;
  }

  after(delay: number, run: () => void, isTimer = false): Task {
    return this.world.after(delay, () => {
      if (this.#held) this.#held.push({ run, isTimer });
      else if (this.isAlive) run();
    });
  }

  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => this.after(ms, resolve));
  }

  /** One source of events: they come late, and in order. Those of different sources may overtake each other. */
  inbox(): (event: () => void) => void {
    const { world } = this;
    const events: (() => void)[] = [];
    let last = 0;
    return (event) => {
      const delay = world.strikes("delay", 0.03) ? world.random.scaled(4000) : world.random.scaled(12);
      last = Math.max(last, world.now + delay);
      events.push(event);
      this.after(last - world.now, () => events.shift()());
    };
  }

  crash(): void {
    this.world.count("crash", this.name);
    this.isAlive = false;
    for (const listener of this.onCrash) listener();
  }

  freeze(span: number, onThaw?: () => void): void {
    const { world } = this;
    const spread = 10;
    world.count("freeze", `${this.name} for ${span}`);
    this.#held = [];
    this.lostTime += span + spread;
    world.after(span, () => {
      const held = this.#held;
      this.#held = undefined;
      if (this.isAlive) onThaw?.();
      const timersAt = world.random.below(spread);
      for (const { run, isTimer } of held) this.after(isTimer ? timersAt : world.random.below(spread), run, isTimer);
    });
  }

  #timer(callback: () => void, delay: number, repeats: boolean): object {
    const timer: Timer = { keepsAwake: true, unref: () => void (timer.keepsAwake = false) };
    const fire = (): void => {
      if (!this.timers.has(timer)) return;
      if (repeats) arm();
      else this.timers.delete(timer);
      callback();
    };
    const arm = () => (timer.task = this.after(Math.max(1, Math.trunc(delay) || 0), fire, true));
    this.timers.add(timer);
    arm();
    return timer;
  }

  /** Its clock, timers and chance. */
  globals(): Record<string, unknown> {
    const { world } = this;
    const clear = (timer) => {
      if (this.timers.delete(timer)) timer.task.run = undefined;
    };
    const log = (...parts: unknown[]) => world.note(`${this.name} logs ${parts.map(messageOf).join(" ")}`);
    const now = () => epoch + world.now;
    return {
      setTimeout: (callback, delay) => this.#timer(callback, delay, false),
      setInterval: (callback, delay) => this.#timer(callback, delay, true),
      clearTimeout: clear,
      clearInterval: clear,
      // Only some runtimes have it, and frames are gathered differently there.
      setImmediate: world.random.chance(0.5) ? (callback) => this.after(0, callback) : undefined,
      Date: new Proxy(Date, { get: (real, name) => (name === "now" ? now : real[name]) }),
      performance: { now: () => world.now },
      Math: Object.create(null, { ...mathMembers, random: { value: () => world.random.fraction() } }),
      crypto: {
        getRandomValues: (array) =>
          Object.assign(
            array,
            array.map(() => world.random.word()),
          ),
      },
      console: { error: log, warn: log },
    };
  }
}
