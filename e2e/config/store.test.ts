// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the configuration's variables
import Ajv from "ajv";
import { Configurator, field, section } from "isodispatch/config";
import { expect, test } from "vitest";

const specOf = (name: string) => ({
  name,
  ...section({ path: field.required(field.string()) }, ({ path }, kit) => {
    if (path === "nowhere") throw new Error("there is no such place");
    return { name, path, owner: kit.serviceName };
  }),
});
const configurator = new Configurator({ stores: [specOf("disk"), specOf("tape")], env: { DIR: "/data" } });
const issuesOf = (text: string, reader = configurator) =>
  reader.load(`name: app\n${text}`).then(
    () => [],
    (error) => error.issues.map(({ line, path, message }) => `${line} ${path}: ${message}`),
  );

test("the file's store reaches the dispatcher, unless code gives one", async () => {
  const file = 'name: app\nStore:\n  Disk: { path: "${DIR}/app.db" }';
  const expected = { name: "disk", path: "/data/app.db", owner: "app" };
  expect((await configurator.dispatcher(file)).store).toEqual(expected);
  expect((await configurator.load(file, { store: undefined })).store).toEqual(expected);
  const store = {};
  expect((await configurator.load(file, { store })).store).toBe(store);
  expect((await configurator.load("name: app\nstore:")).store).toBeUndefined();
});

test.each([
  ["store:\n  dsik: { path: a }", '3 store.dsik: unknown store; did you mean "disk"?'],
  [
    "store:\n  disk: { path: a }\n  tape: { path: b }",
    '4 store.tape: only one store can be named here, and "disk" is too',
  ],
  ["store:\n  disk:", "3 store.disk.path: is required"],
  ["store:\n  disk:\n    path: a\n    pth: b", '5 store.disk.pth: unknown key; did you mean "path"?'],
  ["store:\n  disk: { path: nowhere }", "3 store.disk: there is no such place"],
  ["store: disk", "2 store: expected a section of keys and values"],
])("%j is a located mistake", async (text, issue) => {
  expect(await issuesOf(text)).toEqual([issue]);
});

test("a store with no spec says where its spec goes", async () => {
  expect(await issuesOf("store: { disk: { path: a } }", new Configurator())).toEqual([
    "2 store.disk: unknown store; give the Configurator its spec under `stores`",
  ]);
});

test("the schema takes one known store", () => {
  const validate = new Ajv({ strict: false }).compile(configurator.jsonSchema());
  const [disk, tape] = [{ path: "a" }, { path: "b" }];
  const stores = [{ disk }, { disk, tape }, { disk: {} }, { drum: disk }];
  expect(stores.map((store) => validate({ store }))).toEqual([true, false, false, false]);
});
