// A board's home with 1,000 readers that take its encoded items, as a transport would. It gives each update's CPU time.
import { boardOf } from "./board.ts";
import { load } from "./package.ts";

const [folder, kind] = process.argv.slice(2);
const isodispatch = await load(folder, ".");
const { client, Context, createMessage, Dispatcher, Sink } = isodispatch;
const home = new Dispatcher({ name: "home", services: [boardOf(isodispatch, 1e5)] });

async function openReader(n: number) {
  const [procedure, json] = kind === "replica" ? ["isodispatch.replica", { reader: `${n}` }] : ["watch", null];
  const body = new Sink(JSON.stringify({ json }));
  const message = createMessage({ service: "board", procedure, address: "1", encoding: "superjson", body });
  const items = (await home.stream(new Context(), message)).items[Symbol.asyncIterator]();
  const next = async (): Promise<string> => (await items.next()).value.body.text();
  while (!(await next()).includes(kind === "replica" ? '"isReady"' : '"tasks"'));
  return next;
}

const readers = await Promise.all(Array.from({ length: 1000 }, (_, n) => openReader(n)));
const times: number[] = [];
for (let round = 0; round < 11; round++) {
  const done = round % 2 === 0;
  const before = process.cpuUsage();
  const arriving = Promise.all(readers.map((next) => next()));
  await client("board", home)("1").setDone({ id: 300, done });
  const items = await arriving;
  const { user, system } = process.cpuUsage(before);
  times.push((user + system) / 1000);
  if (items.some((text) => text.includes("true") !== done)) throw new Error("a reader lacks the change");
}
process.send(times, () => process.exit());
