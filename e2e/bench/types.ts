import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../harness/bundle.ts";
import { compare } from "./measure.ts";

const each = (count: number, line: (n: number) => string) =>
  Array.from({ length: count }, (_, n) => line(n)).join("\n");
const schema = (s: number, p: number) => `z.object({ id: z.string(), n${s}_${p}: z.number() })`;
const result = (s: number, p: number) => `({ id: input.id, r${s}_${p}: input.n${s}_${p} })`;
/** 50 services of 20 procedures, each with a schema of its own and a typed call. */
const services = (service: (s: number, procedures: string) => string, procedure: (s: number, p: number) => string) =>
  each(50, (s) =>
    service(
      s,
      each(20, (p) => `p${p}: ${procedure(s, p)},`),
    ),
  );
const calls = (callee: (s: number, p: number) => string) =>
  each(50, (s) => each(20, (p) => `(await ${callee(s, p)}({ id: "", n${s}_${p}: 1 })).r${s}_${p} satisfies number;`));

const programs = {
  tRPC: `import { createTRPCClient } from "@trpc/client";
    import { initTRPC } from "@trpc/server";
    const t = initTRPC.create();
    ${services(
      (s, procedures) => `const s${s} = t.router({ ${procedures} });`,
      (s, p) => `t.procedure.input(${schema(s, p)}).mutation(({ input }) => ${result(s, p)})`,
    )}
    const router = t.router({ ${each(50, (s) => `s${s},`)} });
    const api = createTRPCClient<typeof router>({ links: [] });
    ${calls((s, p) => `api.s${s}.p${p}.mutate`)}`,
  isodispatch: `import { client, type Dest, procedure, service } from "isodispatch";
    declare const dest: Dest;
    ${services(
      (s, procedures) =>
        `const s${s} = service("s", { ${procedures} }); const c${s} = client<typeof s${s}>("s", dest);`,
      (s, p) => `procedure({ input: ${schema(s, p)} }, (input) => ${result(s, p)})`,
    )}
    ${calls((s, p) => `c${s}.p${p}`)}`,
};

export default async function types(): Promise<void> {
  // Inside this package, so that the programs find their packages.
  const folder = mkdtempSync(join(import.meta.dirname, ".types-"));
  const flags = ["--ignoreConfig", "--noEmit", "--strict", "--skipLibCheck", "--module", "nodenext"];
  const check = (name: string) => {
    const file = join(folder, `${name}.ts`);
    writeFileSync(file, `import { z } from "zod";\n${programs[name]}`);
    return async () => {
      const start = performance.now();
      execFileSync(join(root, "node_modules/.bin/tsc"), [...flags, file], { stdio: "inherit" });
      return performance.now() - start;
    };
  };
  try {
    await compare(
      "Type-check of 1,000 procedures",
      "ms",
      { tRPC: check("tRPC"), isodispatch: check("isodispatch") },
      7,
    );
  } finally {
    rmSync(folder, { recursive: true });
  }
}
