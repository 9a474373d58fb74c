// What the scenarios share: hosts that run the product, and the phases of a run.
import { Calls } from "./calls.ts";
import { Host } from "./host.ts";
import type { Server } from "./network.ts";
import { type Broken, loadProduct } from "./safeguards.ts";
import type { World } from "./world.ts";

const stormTime = 20_000;
/** Longer than any deadline, freeze and backoff together. */
export const calmTime = 45_000;

export class Stage {
  readonly world: World;
  readonly calls: Calls;
  readonly broken: Broken | undefined;
  readonly #load: typeof loadProduct;
  readonly #hosts: Host[] = [];
  #refills = 0;

  constructor(world: World, broken?: Broken, load = loadProduct) {
    this.#load = load;
    this.world = world;
    this.calls = new Calls(world);
    this.broken = broken;
  }

  /** Whether a host that died is yet to be replaced. */
  get isRefilling(): boolean {
    return this.#refills > 0;
  }

  /** A new host, and its own copy of the product. */
  boot(role: string, platform: (host: Host) => object = () => ({})) {
    const host = new Host(this.world, `${role}${this.#hosts.length}`);
    this.#hosts.push(host);
    return { host, sdk: this.#load({ navigator: {}, ...host.globals(), ...platform(host) }, this.#hosts.length) };
  }

  /** Keeps `count` hosts going: one that dies is replaced after a while, unless `mayShrink` lets the others do without. */
  keep<Member extends { host: Host }>(count: number, start: (slot: number) => Member, mayShrink = false): Member[] {
    const { world } = this;
    const members: Member[] = [];
    const fill = (slot: number): void => {
      members[slot] = start(slot);
      members[slot].host.onCrash.push(() => {
        const isSpare = mayShrink && members.some(({ host }) => host.isAlive) && world.random.chance(0.4);
        if (isSpare) return;
        this.#refills++;
        world.after(world.random.scaled(3000), () => {
          this.#refills--;
          fill(slot);
        });
      });
    };
    for (let slot = 0; slot < count; slot++) fill(slot);
    return members;
  }

  /** Now and then, has one of the running members act. */
  often<Member extends { host: Host }>(gap: number, members: Member[], act: (member: Member) => void): void {
    this.world.repeat(gap, () => {
      const member = this.world.random.pick(members);
      if (member.host.isRunning) act(member);
    });
  }

  /** A fault that lasts. The result gives one of `kinds` during each spell of it, and `undefined` between them. */
  spells<Kind>(fault: string, kinds: Kind[]): () => Kind | undefined {
    const { world } = this;
    let spell = { kind: undefined, until: 0 };
    world.repeat(3000, () => {
      if (world.strikes(fault, 1))
        spell = { kind: world.random.pick(kinds), until: world.now + world.random.below(6000) };
    });
    return () => (world.now < spell.until ? spell.kind : undefined);
  }

  crashOrFreeze(members: { host: Host }[]): void {
    const { random } = this.world;
    this.often(random.pick([2000, 8000]), members, ({ host }) =>
      random.chance(0.5) ? host.crash() : host.freeze(random.scaled(9000)),
    );
  }

  /** Faults, then calm, then the calls of `probe`, which must succeed. */
  async play(probe: () => void): Promise<void> {
    await this.world.pass(stormTime);
    this.world.isHealed = true;
    await this.world.pass(calmTime);
    probe();
    await this.world.pass(21_000);
    this.calls.checkSettled();
  }

  /** With no call open, nothing may keep a host awake. */
  async checkIdle(): Promise<void> {
    await this.world.pass(calmTime);
    for (const { name, isAlive, timers } of this.#hosts) {
      const { length } = [...timers].filter(({ keepsAwake }) => keepsAwake);
      this.world.check(!isAlive || length === 0, `${name} is idle, but has ${length} timers`);
    }
  }
}

/** A dispatcher behind HTTP and WebSockets. */
export function serverOf(host: Host, sdk, dispatcher): Server {
  const app = sdk.toHono(dispatcher);
  return {
    host,
    fetch: async (request) => app.fetch(request),
    accept: (channel) =>
      sdk.connect(channel, { transport: "websocket", serve: dispatcher, passive: true, heartbeat: 1000 }),
  };
}
