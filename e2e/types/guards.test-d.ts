import {
  type Context,
  clients,
  DispatchError,
  Dispatcher,
  entity,
  type Guard,
  mount,
  type ProcedureOptions,
  procedure,
  rawService,
  type Service,
  service,
} from "isodispatch";
import { protoService } from "isodispatch/protobuf";
import { thriftService } from "isodispatch/thrift";
import { expectTypeOf } from "vitest";
import { z } from "zod";
import { Store } from "../proto/store_pb.ts";
import { Depot } from "../thrift/depot_thrift.ts";

type User = { id: string; isAdmin: boolean };
declare const verify: (token: string | undefined) => Promise<User>;
const signedIn = async (ctx: Context) => ({ user: await verify(ctx.call.headers.get("authorization")) });
const admin = (ctx: Context & { user: User }) => {
  if (!ctx.user.isAdmin) throw new DispatchError("permission-denied", "admins only");
};
const team = (ctx: Context & { user: User }) => ({ team: ctx.user.id.length });
const perhaps = (ctx: Context) => (ctx.deadline ? { visitor: "v" } : undefined);
const numbered = (_: Context) => ({ user: 7 });

const account = service(
  "account",
  {
    me: (_: undefined, ctx) => ctx.user,
    id: procedure({ input: z.string() }, (text, ctx) => text + ctx.user.id),
    ban: procedure({ input: z.string(), use: [admin, team], errors: { last: z.number() } }, (name, ctx) => {
      expectTypeOf(ctx.user).toEqualTypeOf<User>();
      expectTypeOf(ctx.visitor).toEqualTypeOf<string | undefined>();
      return name ? ctx.team : ctx.fail("last", ctx.team);
    }),
    // @ts-expect-error another procedure's guard gives this
    team: (_: undefined, ctx) => ctx.team,
  },
  { use: [signedIn, perhaps] },
);

const open = service("open", {
  inline: procedure({ use: [(ctx) => ({ caller: ctx.call.caller })] }, (_: undefined, ctx) => ctx.caller),
  both: procedure({ use: [signedIn, admin] }, (_: undefined, ctx) => ctx.user.id),
  // @ts-expect-error no guard gives it
  me: (_: undefined, ctx) => ctx.user,
});

const room = entity(
  "room",
  {
    state: () => ({ members: new Set<string>() }),
    use: [signedIn],
    authorize: (ctx) => ctx.call.procedure === "join" || ctx.state.members.has(ctx.user.id),
  },
  {
    join: (_: undefined, ctx) => ctx.state.members.add(ctx.user.id).size,
    kick: procedure({ input: z.string(), use: [admin], errors: { self: z.null() } }, (id, ctx) =>
      id === ctx.user.id ? ctx.fail("self", null) : ctx.state.members.delete(id),
    ),
  },
);

// A guard that needs what no earlier one gave
const ban = procedure({ use: [admin] }, (_: undefined, ctx) => ctx.user.id);
service("s", { ban }, { use: [signedIn] });
// @ts-expect-error
service("s", { ban });
// @ts-expect-error
service("s", { ban: procedure({ use: [admin] }, () => 1) });
// @ts-expect-error
service("s", { ban: procedure({ use: [admin, signedIn] }, () => 1) });
// @ts-expect-error
service("s", { ban: procedure({ use: [admin] }, () => 1) }, { use: [numbered] });
// @ts-expect-error
procedure({ use: [numbered, admin] }, () => 1);
// @ts-expect-error
service("s", {}, { use: [admin] });
// @ts-expect-error
service("s", {}, { use: [admin, signedIn] });
// @ts-expect-error
entity("e", { state: () => 0, use: [admin] }, {});
// @ts-expect-error
entity("e", { state: () => 0 }, { ban });
// @ts-expect-error
entity("e", { state: () => 0, authorize: (ctx) => ctx.user.isAdmin }, {});
const readsState = (ctx: Context & { state: number }) => void ctx.state;
// @ts-expect-error
entity("e", { state: () => 0 }, { read: procedure({ use: [readsState] }, () => 1) });
// @ts-expect-error a guard refuses by throwing
service("s", {}, { use: [(_: Context) => false] });
declare const unordered: (typeof admin)[];
// @ts-expect-error the order of a plain array is not known
service("s", {}, { use: unordered });
declare const plain: Guard[];
service("s", {}, { use: plain });

rawService("r", { echo: (bytes, ctx) => (ctx.user.isAdmin ? bytes : bytes.slice(1)) }, { use: [signedIn] });
protoService("p", Store, { get: (_, ctx) => ({ value: ctx.user.id }) as never }, { use: [signedIn] });
thriftService("t", Depot, {}, { use: [signedIn, admin] });
// @ts-expect-error
thriftService("t", Depot, {}, { use: [admin] });

// A function of your own can pass its options on.
export const logged = <Options extends ProcedureOptions>(options: Options) => procedure(options, () => 1 as never);

// One client for them all. Two services of one shape are both there.
const ping = { ping: () => "pong" };
const services = [account, open, room, service("east", ping), service("west", ping)];
const dispatcher = new Dispatcher({ name: "app", services });
const api = clients<typeof services>(dispatcher);
expectTypeOf<keyof typeof api>().toEqualTypeOf<"account" | "open" | "room" | "east" | "west">();
expectTypeOf(api.account.me()).toEqualTypeOf<Promise<User>>();
expectTypeOf(api.account.id("a")).toEqualTypeOf<Promise<string>>();
expectTypeOf(api.account.ban("a")).toEqualTypeOf<Promise<number>>();
expectTypeOf(api.open.inline()).toEqualTypeOf<Promise<string>>();
expectTypeOf(api.room("7").kick("a")).toEqualTypeOf<Promise<boolean>>();
expectTypeOf(api.west.ping()).toEqualTypeOf<Promise<string>>();
// @ts-expect-error
api.acount;
// @ts-expect-error
api.account.ban(7);
const mixed = [account, mount("legacy", dispatcher)] as const;
expectTypeOf<keyof ReturnType<typeof clients<typeof mixed>>>().toEqualTypeOf<"account">();

// The name in a service's type hinders no assignment.
const list = [service("east", ping)];
list.push(service("west", ping), service<typeof ping>("north", ping), {} as Service<typeof ping>);
list satisfies Service[];
