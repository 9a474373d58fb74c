// Adds a row to a collection in the file that it is given, and prints all that are there.
import process from "node:process";
import { client, collection, Dispatcher, entity } from "isodispatch";
import { sqliteStore } from "isodispatch/sqlite";

const [path, key] = process.argv.slice(2);

const guests = entity(
  "guests",
  { state: () => ({}), collections: { names: collection<true>() } },
  {
    async sign(name: string, ctx) {
      ctx.collections.names.set(name, true);
      return (await ctx.collections.names.list()).map((row) => row.key).join();
    },
  },
);

const dispatcher = new Dispatcher({ name: "app", services: [guests], store: sqliteStore(path) });
const book = client<typeof guests>("guests", dispatcher)("book");
console.log(await book.sign(key).catch(({ code, message }) => `${code}: ${message}`));
await dispatcher.stop();
