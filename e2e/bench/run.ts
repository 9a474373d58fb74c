// `npm run bench` runs every group; `npm run bench -- fetch` runs one.
import { cpus } from "node:os";

const groups =
  "fetch server batch port worker websocket tabs local mutex encoding peers redis object rows replicas react types size".split(
    " ",
  );
const asked = process.argv.slice(2);
const unknown = asked.find((name) => !groups.includes(name));
if (unknown) throw new Error(`no benchmark "${unknown}"; there are ${groups.join(", ")}`);

console.log(
  `Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}. The last column is the ratio to the first row.`,
);
for (const name of asked.length ? asked : groups) await (await import(`./${name}.ts`)).default();
