import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../harness/bundle.ts";
import { compare } from "./measure.ts";

const each = (count: number, line: (n: number) => string) =>
  Array.from({ length: count }, (_, n) => line(n)).join("\n");
const schema = (s: number, p: number) => `z.object({ id: z.string(), n${s}_${p}: z.number() })`;
const result = (s: number, p: number) => `({ id: input.id + ctx.user.id + ctx.team, r${s}_${p}: input.n${s}_${p} })`;
/** 50 services of 20 procedures, each with two guards, a schema of its own and a typed call. */
const services = (service: (s: number, procedures: string) => string, procedure: (s: number, p: number) => string) =>
  each(50, (s) =>
    service(
      s,
      each(20, (p) => `p${p}: ${procedure(s, p)},`),
    ),
  );
const calls = (callee: (s: number, p: number) => string) =>
  each(50, (s) => each(20, (p) => `(await ${callee(s, p)}({ id: "", n${s}_${p}: 1 })).r${s}_${p} satisfies number;`));

/** Both guards are shared by all procedures, or each procedure names the second itself. */
const programs = (isShared: boolean) => ({
  tRPC: `import { createTRPCClient } from "@trpc/client";
    import { initTRPC } from "@trpc/server";
    const t = initTRPC.context<{ token: string }>().create();
    const signedIn = t.procedure.use(async ({ ctx, next }) => next({ ctx: { user: { id: ctx.token } } }));
    const inTeam = initTRPC.context<{ user: { id: string } }>().create()
      .middleware(({ ctx, next }) => next({ ctx: { team: ctx.user.id } }));
    const shared = signedIn.use(inTeam);
    ${services(
      (s, procedures) => `const s${s} = t.router({ ${procedures} });`,
      (s, p) =>
        `${isShared ? "shared" : "signedIn.use(inTeam)"}.input(${schema(s, p)}).mutation(({ input, ctx }) => ${result(s, p)})`,
    )}
    const router = t.router({ ${each(50, (s) => `s${s},`)} });
    const api = createTRPCClient<typeof router>({ links: [] });
    ${calls((s, p) => `api.s${s}.p${p}.mutate`)}`,
  isodispatch: `import { type Context, clients, type Dest, procedure, service } from "isodispatch";
    declare const dest: Dest;
    const signedIn = async (ctx: Context) => ({ user: { id: ctx.call.caller } });
    const inTeam = (ctx: Context & { user: { id: string } }) => ({ team: ctx.user.id });
    ${services(
      (s, procedures) =>
        `const s${s} = service("s${s}", { ${procedures} }, { use: [signedIn${isShared ? ", inTeam" : ""}] });`,
      (s, p) =>
        `procedure({ input: ${schema(s, p)}${isShared ? "" : ", use: [inTeam]"} }, (input, ctx) => ${result(s, p)})`,
    )}
    const services = [${each(50, (s) => `s${s},`)}];
    const api = clients<typeof services>(dest);
    ${calls((s, p) => `api.s${s}.p${p}`)}`,
});

export default async function types(): Promise<void> {
  // Inside this package, so that the programs find their packages.
  const folder = mkdtempSync(join(import.meta.dirname, ".types-"));
  const flags = ["--ignoreConfig", "--noEmit", "--strict", "--skipLibCheck", "--module", "nodenext"];
  const check = (name: string, isShared: boolean) => {
    const file = join(folder, `${name}.ts`);
    writeFileSync(file, `import { z } from "zod";\n${programs(isShared)[name]}`);
    return async () => {
      const start = performance.now();
      execFileSync(join(root, "node_modules/.bin/tsc"), [...flags, file], { stdio: "inherit" });
      return performance.now() - start;
    };
  };
  try {
    for (const isShared of [true, false]) {
      const title = `Type-check of 1,000 procedures, with ${isShared ? "two shared guards" : "one shared guard and one on each"}`;
      await compare(title, "ms", { tRPC: check("tRPC", isShared), isodispatch: check("isodispatch", isShared) }, 21);
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
}
