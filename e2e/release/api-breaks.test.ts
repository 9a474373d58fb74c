// The API check, on small packages with one deliberate change each.
import { describe, expect, onTestFinished, test } from "vitest";
import { type BreakOptions, findBreaks } from "../../scripts/api-breaks/find-breaks.ts";
import { Project } from "../harness/project.ts";

function packageOf(declarations: string, manifest: object = {}): Project {
  const project = new Project({ name: "kit", version: "1.0.0", exports: { ".": { types: "./a.d.ts" } }, ...manifest });
  onTestFinished(() => project.remove());
  project.write("a.d.ts", declarations);
  return project;
}

/** `«old¦new»` marks what changes. */
const versionsOf = (text: string): string[] => ["$1", "$2"].map((side) => text.replace(/«(.*?)¦(.*?)»/g, side));

function breaksOf(change: string, options?: BreakOptions): string[] {
  const [old, now] = versionsOf(change).map((text) => packageOf(text).folder);
  return findBreaks(old, now, options);
}

const implemented = "export function use(store: Store): void; export interface Store";
const returned = "export function open(): Box; export interface Box";
const taken = "export function open(options?: Options): void; export interface Options";

describe("it fails on", () => {
  test.each([
    // Removals
    ["export function a(): void; «export function b(): void;¦»", "b: no longer exported by kit"],
    ["export type A = 1; «export type B = 2;¦»", "B: no longer exported by kit"],
    ["declare class A {} export «¦type» { A };", "A: no longer exported by kit"],
    ["export «class¦interface» A {}", "A: no longer exported by kit"],
    [`${returned} { a: 1; «b(): void¦» }`, "Box.b: removed"],
    [`${returned} { a: 1; «b?: 1¦» }`, "Box.b: removed"],
    [`${taken} { a?: 1; «b?: 1¦» }`, "Options.b: removed"],
    [`${taken} { inner?: { a?: 1; «b?: 1¦» } | undefined }`, "Options.inner.b: removed"],
    [`${taken} { all?: Partial<Inner>[] } interface Inner { a: 1; «b: 1¦» } export {};`, "Options.all.b: removed"],
    ["export interface Unused { a: 1; «b?: 1¦» }", "Unused.b: removed"],
    ["export type Unused = { a: 1; «b?: 1¦» };", "Unused.b: removed"],
    ["export class A { #private; «static of(): A¦» }", "A.of: removed"],
    ["export class A { «a(): void¦private a» }", "A.a: removed"],
    ["export class A { «¦protected» a(): void }", "A.a: is now protected"],
    ["export class A { «¦private» constructor() }", "new A: lost signature 1 of 1"],
    ["export class A { «[Symbol.dispose](): void¦» }", "A.[dispose]: removed"],
    ["declare class Base { «a(): void¦» } export class A extends Base {} export {};", "A.a: removed"],
    ["export function f(a: 1): 1; «export function f(a: 2): 2;¦»", "f: lost signature 2 of 2"],
    [`${returned} { f(a: 1): 1; «f(a: 2): 2¦» }`, "Box.f: lost signature 2 of 2"],
    ["export function f(a: 1«, b?: 2¦»): void;", "f: lost a parameter"],
    ["export function f<T«¦, H = 1»>(a: T): «T¦[H] extends [never] ? T : 1»;", "f(): widened from T to 1"],
    [`${implemented} { load(a: 1«, b: 2¦»): void }`, "Store.load: lost a parameter"],
    [`${returned} { «[key: string]: 1¦» }`, "Box[string]: removed"],
    ["export function f(...all: [a: 1«, b?: 2¦»]): void;", "f: lost a parameter"],
    // What users give
    ["export function f(...all: [1, A]): void; export interface A { a: «number¦1» }", "A.a: narrowed from number to 1"],
    ["export function f(a: «1 | 2¦1»): void;", "f(a): narrowed from 1 | 2 to 1"],
    ["export function f(a«?¦»: unknown): void;", "f: needs more arguments"],
    ["export function f(«¦a: 1»): void;", "f: needs more arguments"],
    ["export function f(...all: «string¦'a'»[]): void;", 'f(all): narrowed from string to "a"'],
    ["export function f(a: «readonly¦» 1[]): void;", "f(a): narrowed from readonly 1[] to 1[]"],
    ["export function f(a: «Iterable¦Set»<1>): void;", "f(a): narrowed from Iterable<1> to Set<1>"],
    [`${returned} { put(a: «string¦'a'»): void }`, 'Box.put(a): narrowed from string to "a"'],
    ["export class A { #private; constructor(a: «number¦1») }", "new A(a): narrowed from number to 1"],
    ["export class A<T> { private a; put(a: T« | 1¦»): void }", "A.put(a): narrowed from 1 | T to T"],
    [`${taken} { a?: «number¦1» }`, "Options.a: narrowed from number to 1"],
    [`${taken} { a?: 1« | undefined¦» }`, "Options.a: narrowed from 1 | undefined to 1"],
    [`${taken} { a«?¦»: 1 }`, "Options.a: is now required"],
    [`${implemented} { a(): void; «¦b(): void» }`, "Store.b: is now required"],
    [`${implemented}<T = 1> { a: T; «¦b(): T» }`, "Store.b: is now required"],
    [`${implemented} { load(): Promise<«number¦1»> }`, "Store.load(): narrowed from number to 1"],
    [`${implemented} { load(key: «1¦number»): void }`, "Store.load(key): widened from 1 to number"],
    ["export function f(a: A): void; export type A = 1« | 2¦»;", "f(a): narrowed from A to 1"],
    ["export function f(make: () => A): void; interface A { «¦a: 1» }", "A.a: is now required"],
    ["export abstract class A { «¦abstract a(): void» }", "A.a: is now required of subclasses"],
    ["export «¦abstract» class A {}", "new A: is now abstract"],
    // What users get
    ["export interface Unused { a: 1«¦ | 2» }", "Unused.a: widened from 1 to 1 | 2"],
    ["export function f(): Promise<1«¦ | undefined»>;", "f(): widened from 1 to 1 | undefined"],
    ["export function f<T>(a: T): «T¦unknown»;", "f(): widened from T to unknown"],
    ["export const a: «1¦number»;", "a: widened from 1 to number"],
    [`${returned} { state: 1«¦ | 2» }`, "Box.state: widened from 1 to 1 | 2"],
    [`${returned} { a«¦?»: 1 }`, "Box.a: may now be missing"],
    [`${returned} { «¦readonly» a: 1 }`, "Box.a: is now read-only"],
    ["export class A { get a(): 1; «set a(a: 1)¦» }", "A.a: is now read-only"],
    ["export function f(hook: (a: «1¦number») => void): void;", "f(hook)(a): widened from 1 to number"],
    ["export function f(a: unknown): «a is 1¦boolean»;", "f: changed as a type guard"],
    ["export function f<T>(a: T): T & { a: 1; «b: 1¦» };", "f().b: removed"],
    // Type parameters
    ["export function f<A«, B¦»>(a: A): void;", "f: lost a type parameter"],
    ["export function f<A«¦, B»>(a: A): void;", "f<B>: has no default"],
    ["export function f<A«¦ extends string»>(a: A): void;", "f<A>: narrowed from unknown to string"],
    ["export function f<«const¦» A>(a: A): A;", "f<A>: is no longer const"],
    ["export function f<«A, B¦B, A»>(a: A): void;", "f(a): narrowed from A to A"],
    ["export interface I<A«¦, B»> { a: A }", "I<B>: has no default"],
    ["export interface I<A« = 1¦»> { a: A }", "I<A>: has no default"],
    ["export interface I<A = «number¦1»> { a: A }", "I<A>: has another default"],
    ["export type T<A«, B¦»> = A extends 1 ? 1 : 2;", "T: lost a type parameter"],
  ])("%s", (change, expected) => {
    expect(breaksOf(change)).toEqual([expected]);
  });

  test("a removed entry point or command", () => {
    const types = { types: "./a.d.ts" };
    const old = packageOf("export {}", { exports: { ".": types, "./b": types, "./c": "./c.json" }, bin: { kit: "a" } });
    expect(findBreaks(old.folder, packageOf("export {}").folder)).toEqual([
      "command kit: removed",
      "kit/b: removed",
      "kit/c: removed",
    ]);
  });

  test("a conditional type that computes something wider for a sample", () => {
    const [old, now] = versionsOf("export type Of<T> = T extends string ? «1¦number» : 2;").map((text) => {
      const project = packageOf(text);
      project.write("sample.ts", "import type { Of } from 'kit'; export declare const a: Of<string>;");
      return project.folder;
    });
    const samples = [{ name: "sample", old: `${old}/sample.ts`, now: `${now}/sample.ts` }];
    expect(findBreaks(old, now, { samples })).toEqual(["a: widened from 1 to number"]);
  });
});

describe("it passes", () => {
  test.each([
    "export function a(): void; «¦export function b(): void;»",
    "«¦export function f(a: 2): 2;» export function f(a: 1): 1;",
    "export function f(«a: 1¦renamed: 1 | 2, b?: 3»): «number¦1»;",
    "export function f(): «void¦Promise<1>»;",
    "export function f<T«¦, H = never»>(a: T): «T¦[H] extends [never] ? T : 1»;",
    "export function f(a: «1[]¦Iterable<1>»): «AsyncIterable¦AsyncGenerator»<1>;",
    "export function f(hook: (a: 1«¦, b: 2») => void): void;",
    "export function f(a?: A): void; export type A = 1«¦ | 2»;",
    `${taken} { a?: 1«¦ | 2; b?: 1» }`,
    `${taken} extends Base {} export interface Base { a?: 1«¦ | 2» }`,
    "export function f(a: Partial<A>): void; export interface A { a: 1«¦ | 2; b: 1» }",
    `${returned} { a: 1; «¦b(): void» }`,
    `${returned} { share(): A«¦ & { reconnect(): void }» } interface A { a: 1 }`,
    `${returned} { on<K extends keyof E>(type: K, f: (e: E[K]) => void): this } interface E { a: 1; «¦b: 2» }`,
    `${implemented} { a(key: 1«¦, more: 2»): void; «¦b?(): void» }`,
    "export class A { #private; «private a¦b(): A» } export function f(options: { a: A }): A;",
    "export class A { «¦b(): void» } export interface B<T> extends A { t: T } export function f(b: B<1>): void;",
    "declare const key: unique symbol; export interface A { [key]: 1 } export function f(a: A): A;",
    "interface «A¦B» { a: 1 } export function f(a: «A¦B»): «A¦B»; export {};",
    "export function f<«T¦U, V = 1»>(a: «T¦U»): «T¦U»[];",
    "export function f«¦<T extends string>»(a: «string¦T»): «string¦T»;",
    "export interface I<A«¦, B = 1»> { a: A; next(): I<A[]> } export function f(): I<1>;",
    "export type Of<T> = T extends 1 ? 1 : { [K in keyof T]: Of<T[K]> }; export function f<T>(a: T): Of<T>;",
  ])("%s", (change) => {
    expect(breaksOf(change)).toEqual([]);
  });

  test("a new member of an interface that only the package makes", () => {
    const change = `${returned} { «¦a(): void» } export function close(box: Box): void;`;
    expect(breaksOf(change)).toEqual(["Box.a: is now required"]);
    expect(breaksOf(change, { madeByPackage: ["Box"] })).toEqual([]);
  });
});
