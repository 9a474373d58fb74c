// Tabs call entities and plain procedures in their leader, and share a mutex, while any of them may stall or die.
// In half of the runs their versions differ.
import { Browser } from "../browser.ts";
import type { Host } from "../host.ts";
import { checkAppends, ledgerOf, readLedgers, someAddress, storeOf } from "../ledger.ts";
import type { Stage } from "../stage.ts";

export async function tabs(stage: Stage): Promise<void> {
  const { world, calls } = stage;
  const { random } = world;
  const browser = new Browser(world);
  const commits: { order: number; owner: string }[] = [];
  const versions = random.pick([["1.9"], ["1.9", "1.10", "2.0-rc.1"]]);
  let holder: { host: Host; ctx } | undefined;

  const members = stage.keep(
    2 + random.below(3),
    () => {
      const { host, sdk } = stage.boot("tab", (host) => browser.globalsOf(host));
      let terms = 0;
      const store = storeOf(stage, host, sdk);
      async function commit(key, change) {
        const owner = `term ${terms} of ${host.name}`;
        const outcome = await store.commit(key, change);
        world.count(`commit: ${outcome}`, owner);
        if (outcome === "committed") commits.push({ order: browser.disk.current, owner });
        return outcome;
      }
      const work = sdk.service("work", {
        async run(id: string) {
          calls.ran(id);
          await host.sleep(random.scaled(500));
        },
      });
      // The worst moment to be replaced: between a load and its commit.
      const stall = () =>
        world.strikes("stall in a call", 0.1) && host.after(0, () => host.freeze(5000 + random.below(3000)));
      const services = [ledgerOf(stage, host, sdk, stall), work];
      const version = random.pick(versions);
      const local = new sdk.Dispatcher({ name: "tab", services, store: { ...store, commit } });
      const group = sdk.joinTabs("app", local, { version });
      group.whileLeading(() => world.count("terms", `${host.name} ${++terms}`));
      return { host, sdk, group, rank: versions.indexOf(version) };
    },
    true,
  );
  const living = () => members.filter(({ host }) => host.isAlive);

  const kinds = {
    append: ({ sdk, group }, id, options) =>
      sdk.client("ledger", group.leader)(someAddress(random)).append(id, options),
    plain: ({ sdk, group }, id, options) => sdk.client("work", group.leader).run(id, options),
    direct: ({ sdk, group }, id, options) =>
      sdk.client("work", group.tab(random.pick(members).group.id)).run(id, options),
    all: ({ sdk, group }, id, options) => sdk.client("work", group.all).run(id, options),
    async mutex({ host, sdk, group }, id, options) {
      const ctx = new sdk.Context(options);
      try {
        await ctx.acquire(group.mutex("m"));
        world.check(!holder?.host.isAlive || holder.ctx.cancelled, `${id} got a mutex that ${holder?.host.name} holds`);
        holder = { host, ctx };
        await ctx.race(host.sleep(random.scaled(500)));
      } finally {
        if (holder?.ctx === ctx) holder = undefined;
        ctx.close();
      }
    },
  };
  const call = (member, kind: string) =>
    calls.make(member.host, kind, (id, options) => kinds[kind](member, id, options));

  stage.often(150, members, (member) => call(member, random.chance(0.6) ? "append" : random.pick(Object.keys(kinds))));
  world.repeat(random.pick([1500, 5000]), () => {
    const { host } = (random.chance(0.7) && living().find(({ group }) => group.isLeader)) || random.pick(members);
    if (host.isRunning) browser.disturb(host);
  });
  await stage.play(() => {
    const leaders = living().filter(({ group }) => group.isLeader);
    world.check(leaders.length === 1, `${leaders.length} tabs lead after the faults have ended`);
    for (const member of living()) {
      world.check(member.group.leaderId === leaders[0]?.group.id, `${member.host.name} follows another leader`);
      world.check(member.rank <= leaders[0]?.rank, `${member.host.name} follows a tab with older code`);
      for (const kind of ["append", "mutex"]) call(member, kind);
    }
  });

  calls.checkAtMostOnce("plain", "direct");
  const owners = commits.sort((a, b) => a.order - b.order).map(({ owner }) => owner);
  for (const [index, owner] of owners.entries())
    world.check(
      owner === owners[index - 1] || owners.indexOf(owner) === index,
      `${owner} committed again after ${owners[index - 1]} had`,
    );
  for (const { group } of living()) group.close();
  checkAppends(stage, calls.ofKind("append"), await readLedgers(stage, browser.disk));
  await stage.checkIdle();
}
