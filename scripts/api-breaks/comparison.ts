// Walks a released type and today's side by side.
//
// Asking the compiler whether one is assignable to the other would not do. It lets a method's parameter narrow, an
// option vanish and a last parameter go. And it refuses what is harmless: a class with a private member never fits its
// own copy, and a member added to Context would fail every function that takes one.
import {
  type Checker,
  ModifierFlags,
  type Signature,
  type Symbol as TsSymbol,
  type Type,
  TypeFlags,
  type TypeParameter,
} from "typescript/sync";
import {
  arityOf,
  hasShape,
  isComputed,
  isConst,
  isInstanceOfOwnClass,
  isOptional,
  isOwn,
  membersOf,
  modifiersOf,
  ownNameOf,
  placeOf,
} from "./type-facts.ts";

/** Who makes the value. A type that comes `in` from users may only widen, and one that goes `out` only narrow. */
export type Flow = "in" | "out";

const opposite = (flow: Flow): Flow => (flow === "in" ? "out" : "in");
/** Puts first the side that the value comes from. */
const along = <T>(flow: Flow, old: T, now: T): [T, T] => (flow === "in" ? [old, now] : [now, old]);
const partsOf = (type: Type): readonly Type[] => (type.isIntersectionType() ? type.getTypes() : [type]);

/** Nothing if one candidate has no breaks. Otherwise the breaks of the first, if there is one. */
function firstFit<T>(candidates: readonly T[], breaksOf: (candidate: T) => string[]): string[] | undefined {
  let first: string[] | undefined;
  for (const candidate of candidates) {
    const breaks = breaksOf(candidate);
    if (breaks.length === 0) return breaks;
    first ??= breaks;
  }
  return first;
}

/** Each method gives the breaks that it finds, as `<where>: <what>`. */
export class Comparison {
  readonly #checker: Checker;
  readonly #madeByPackage: readonly string[];
  /** Type parameters that stand for each other, as `<old id> <new id>`, and the ids of today's. */
  readonly #pairs = new Set<string>();
  readonly #paired = new Set<number>();
  /** The shapes that the walk is inside of. */
  readonly #inside: string[] = [];
  /** Classes and interfaces, each compared once for each way that it flows, wherever it is met. */
  readonly #named = new Map<string, { old: Type; now: Type; flow: Flow; name: string }>();
  /** Where each member that has been compared is declared. */
  readonly #met = new Set<string>();

  constructor(checker: Checker, madeByPackage: readonly string[]) {
    this.#checker = checker;
    this.#madeByPackage = madeByPackage;
  }

  /** Whether the walk has come to this type of the release, or to one that is built from its members. */
  hasMet(type: Type): boolean {
    return type.getProperties().some((member) => this.#met.has(placeOf(member)));
  }

  /** The breaks inside every class and interface that has been met, and those that they lead to. */
  named(): string[] {
    const breaks: string[] = [];
    for (const { old, now, flow, name } of this.#named.values()) breaks.push(...this.#shapes(old, now, flow, name));
    return breaks;
  }

  types(old: Type, now: Type, flow: Flow, at: string): string[] {
    if (old.isSubstitutionType()) return this.types(old.getBaseType(), now, flow, at);
    if (now.isSubstitutionType()) return this.types(old, now.getBaseType(), flow, at);
    const settled = this.#byDefault(now);
    if (settled) return this.types(old, settled, flow, at);
    if (old === now || this.#pairs.has(`${old.id} ${now.id}`)) return [];
    const [from, to] = along(flow, old, now);
    if (to.flags & TypeFlags.AnyOrUnknown || from.flags & TypeFlags.Never) return [];
    const compare = (source: Type, target: Type): string[] => this.types(...along(flow, source, target), flow, at);
    const changed = (): string[] => {
      const [was, is] = [old, now].map((type) => this.#checker.typeToString(type));
      return [`${at}: ${flow === "in" ? "narrowed" : "widened"} from ${was} to ${is}`];
    };

    if (now.isTypeParameter() && !now.isThisType && !this.#paired.has(now.id))
      return this.types(old, now.getDefault() ?? this.#constraintOf(now), flow, at);
    if (from.isUnionType() || to.isUnionType()) {
      const targets = to.isUnionType() ? to.getTypes() : [to];
      return (from.isUnionType() ? from.getTypes() : [from]).flatMap((source) => {
        const alike = targets.filter((target) => this.#kindOf(target) === this.#kindOf(source));
        const breaks = firstFit([...new Set([...alike, ...targets])], (target) => compare(source, target)) ?? [];
        return breaks.length === 0 || (alike.length === 1 && source.isObjectType()) ? breaks : changed();
      });
    }
    if (old.isTypeParameter() && now.isTypeParameter() && old.isThisType && now.isThisType) return [];
    if (from.isTypeParameter() && !to.isIntersectionType())
      return compare(this.#constraintOf(from), to).length ? changed() : [];
    if (from.isIntersectionType() || to.isIntersectionType()) {
      for (const target of partsOf(to).filter((part) => !hasShape(part) && !this.#dependsOnNew(part, flow)))
        if (firstFit(partsOf(from), (source) => compare(source, target))?.length) return changed();
      return partsOf(to).some(hasShape) ? this.#shapes(old, now, flow, at) : [];
    }
    if (isComputed(old) && isComputed(now)) {
      // What these compute shows only where they are given arguments: in the samples, and the release's type tests.
      const isSame = old.getAliasSymbol()?.name === now.getAliasSymbol()?.name;
      return isSame ? this.#lists(old.getAliasTypeArguments(), now.getAliasTypeArguments(), flow, at) : [];
    }
    if (old.isIndexedAccessType() && now.isIndexedAccessType())
      return this.#lists(
        [old.getObjectType(), old.getIndexType()],
        [now.getObjectType(), now.getIndexType()],
        flow,
        at,
      );
    if (old.isIndexType() && now.isIndexType()) {
      // Keys may be added, so this is judged as the type is when it goes out.
      return this.types(old.getTarget(), now.getTarget(), "out", at);
    }
    if (old.isUniqueESSymbolType() && now.isUniqueESSymbolType()) return [];
    if (old.flags & now.flags & TypeFlags.Undefined) return [];
    if (hasShape(old) && hasShape(now)) return this.#objects(old, now, flow, at) ?? changed();
    return this.#checker.isTypeAssignableTo(from, to) ? [] : changed();
  }

  /** A declaration's type parameters, which then stand for each other by position. */
  typeParameters(old: readonly TypeParameter[], now: readonly TypeParameter[], at: string): string[] {
    if (now.length < old.length) return [`${at}: lost a type parameter`];
    this.#pair(old, now);
    return now.flatMap((is, index) => {
      const was = old[index];
      const here = `${at}<${this.#checker.typeToString(is)}>`;
      const [wasDefault, isDefault] = [was?.getDefault(), is.getDefault()];
      if (!isDefault && (!was || wasDefault)) return `${here}: has no default`;
      if (!was) return [];
      if (isConst(was) && !isConst(is)) return `${here}: is no longer const`;
      const hasNewDefault =
        wasDefault &&
        isDefault &&
        [...this.types(wasDefault, isDefault, "out", here), ...this.#quietly(wasDefault, isDefault, "in")].length > 0;
      if (hasNewDefault) return `${here}: has another default`;
      return this.types(this.#constraintOf(was), this.#constraintOf(is), "in", here);
    });
  }

  /** The breaks of a type that may flow either way, or none if it holds for one of them. */
  eitherWay(old: Type, now: Type, at: string): string[] {
    return this.#quietly(old, now, "in", at).length ? this.#quietly(old, now, "out", at) : [];
  }

  /** Compares without noting that the classes and interfaces on the way flow like this. */
  #quietly(old: Type, now: Type, flow: Flow, at = ""): string[] {
    const known = this.#named.size;
    const breaks = this.types(old, now, flow, at);
    for (const key of [...this.#named.keys()].slice(known)) this.#named.delete(key);
    return breaks;
  }

  #pair(old: readonly TypeParameter[], now: readonly TypeParameter[]): void {
    for (const [index, { id }] of now.slice(0, old.length).entries()) {
      this.#pairs.add(`${old[index]?.id} ${id}`);
      this.#paired.add(id);
    }
  }

  /** A condition on a type parameter that the release lacked. What it gives old programs shows in the samples. */
  #dependsOnNew(type: Type, flow: Flow): boolean {
    const base = type.isSubstitutionType() ? type.getBaseType() : type;
    const checked = flow === "in" && base.isConditionalType() ? base.getCheckType() : undefined;
    return Boolean(checked?.isTypeParameter() && !this.#paired.has(checked.id));
  }

  /** What `[New] extends [X] ? A : B` gives old programs, in which a type parameter that the release lacked has its default. */
  #byDefault(type: Type): Type | undefined {
    if (!type.isConditionalType()) return undefined;
    const [checked, bound] = [type.getCheckType(), type.getExtendsType()].map((side) =>
      side.isTypeReference() && this.#checker.isTupleType(side) ? this.#checker.getTypeArguments(side)[0] : undefined,
    );
    const given = checked?.isTypeParameter() && !this.#paired.has(checked.id) ? checked.getDefault() : undefined;
    if (!given || !bound) return undefined;
    return this.#checker.isTypeAssignableTo(given, bound) ? type.getTrueType() : type.getFalseType();
  }

  #constraintOf(parameter: TypeParameter): Type {
    return parameter.getConstraint() ?? this.#checker.getUnknownType();
  }

  /** Tells which member of a union is another's counterpart. */
  #kindOf(type: Type): string {
    return type.isObjectType() ? `${type.getSymbol()?.name} ${type.getCallSignatures().length > 0}` : `${type.flags}`;
  }

  #lists(old: readonly Type[], now: readonly Type[], flow: Flow, at: string): string[] {
    return old.flatMap((type, index) => (now[index] ? this.types(type, now[index], flow, at) : []));
  }

  #isMadeByPackage(type: Type): boolean {
    return isInstanceOfOwnClass(type) || this.#madeByPackage.includes(ownNameOf(type) ?? "");
  }

  /** Gives nothing if they differ as a whole. */
  #objects(old: Type, now: Type, flow: Flow, at: string): string[] | undefined {
    const checker = this.#checker;
    const [oldArguments = [], nowArguments = []] = [old, now].map((type) =>
      type.isTypeReference() ? checker.getTypeArguments(type) : [],
    );
    const name = ownNameOf(old);
    if (name !== undefined && name === ownNameOf(now)) {
      // A user can only hand back what today's package gave, so it may gain members.
      const way = this.#isMadeByPackage(old) ? "out" : flow;
      const isGeneric = old.isTypeReference() && old.getTarget().getTypeParameters().length > 0;
      if (isGeneric && way === flow) return this.#shapes(old, now, flow, name);
      if (isGeneric) return this.#lists(oldArguments, nowArguments, flow, at);
      this.#named.set(`${old.id} ${now.id} ${way}`, { old, now, flow: way, name });
      return [];
    }
    const [from, to] = along(flow, old, now);
    if (old.isTypeReference() && now.isTypeReference()) {
      const isReadonly = (array: Type): boolean => array.getSymbol()?.name === "ReadonlyArray";
      const areArrays = checker.isArrayType(old) && checker.isArrayType(now) && (isReadonly(to) || !isReadonly(from));
      if (areArrays || old.getTarget() === now.getTarget()) return this.#lists(oldArguments, nowArguments, flow, at);
    }
    const isForeign = (type: Type): boolean =>
      (type.isTypeReference() || type.isClassOrInterface()) && !isOwn(type.getSymbol());
    if (!isForeign(to)) return this.#shapes(old, now, flow, at);
    return checker.isTypeAssignableTo(from, to) || this.#shapes(old, now, flow, at).length === 0 ? [] : undefined;
  }

  #shapes(old: Type, now: Type, flow: Flow, at: string): string[] {
    const key = `${old.getSymbol()?.id ?? old.id} ${now.getSymbol()?.id ?? now.id} ${flow}`;
    // A generic type may lead to ever larger forms of itself.
    if (this.#inside.filter((outer) => outer === key).length > 1) return [];
    this.#inside.push(key);
    const constructors = (type: Type): Signature[] =>
      type
        .getConstructSignatures()
        .filter(({ declaration }) => !(modifiersOf(declaration) & ModifierFlags.NonPublicAccessibilityModifier));
    const breaks = [
      ...this.#members(old, now, flow, at),
      ...this.#indexes(old, now, flow, at),
      ...this.#overloads(old.getCallSignatures(), now.getCallSignatures(), flow, at),
      ...this.#overloads(constructors(old), constructors(now), flow, `new ${at}`),
    ];
    this.#inside.pop();
    return breaks;
  }

  #members(old: Type, now: Type, flow: Flow, at: string): string[] {
    const checker = this.#checker;
    const [before, after] = [membersOf(old), membersOf(now)];
    for (const member of before.values()) this.#met.add(placeOf(member));
    const gained = (modifier: ModifierFlags, was: TsSymbol | undefined, is: TsSymbol): boolean =>
      isOwn(is) && Boolean(modifiersOf(is.declarations[0]) & ~modifiersOf(was?.declarations[0]) & modifier);
    // Only an object literal is refused for members that are too many.
    const mayHaveMore = flow === "in" && (this.#isMadeByPackage(old) || (old.isTypeReference() && !ownNameOf(old)));
    const removed = mayHaveMore ? [] : [...before.keys()].filter((name) => !after.has(name));
    const changed = [...after].flatMap(([name, is]) => {
      const was = before.get(name);
      const here = `${at}.${name}`;
      if (gained(ModifierFlags.Abstract, was, is)) return `${here}: is now required of subclasses`;
      if (flow === "in" && !isOptional(is) && (!was || isOptional(was))) return `${here}: is now required`;
      if (!was) return [];
      if (gained(ModifierFlags.Protected, was, is)) return `${here}: is now protected`;
      if (flow === "in")
        return this.types(checker.getNonMissingTypeOfSymbol(was), checker.getNonMissingTypeOfSymbol(is), flow, here);
      if (isOptional(is) && !isOptional(was)) return `${here}: may now be missing`;
      if (checker.isReadonlySymbol(is) && !checker.isReadonlySymbol(was)) return `${here}: is now read-only`;
      return this.types(checker.getTypeOfSymbol(was), checker.getTypeOfSymbol(is), flow, here);
    });
    return [...removed.map((name) => `${at}.${name}: removed`), ...changed];
  }

  #indexes(old: Type, now: Type, flow: Flow, at: string): string[] {
    return old.getIndexInfos().flatMap(({ keyType, valueType }) => {
      const here = `${at}[${this.#checker.typeToString(keyType)}]`;
      const is = now.getIndexInfos().find((index) => this.#checker.isTypeAssignableTo(keyType, index.keyType));
      return is ? this.types(valueType, is.valueType, flow, here) : `${here}: removed`;
    });
  }

  /** Each way in which the receiver may call must be one that the maker's function has. */
  #overloads(old: readonly Signature[], now: readonly Signature[], flow: Flow, at: string): string[] {
    const [offered, needed] = along(flow, old, now);
    return needed.flatMap((need, index) => {
      const candidates = [...new Set([...offered.slice(index), ...offered])];
      const breaks = firstFit(candidates, (offer) => this.#signatures(...along(flow, offer, need), flow, at));
      if (breaks && (breaks.length === 0 || offered.length >= needed.length)) return breaks;
      return `${at}: ${flow === "in" ? "now needs" : "lost"} signature ${index + 1} of ${needed.length}`;
    });
  }

  #signatures(old: Signature, now: Signature, flow: Flow, at: string): string[] {
    const checker = this.#checker;
    // Calls of a function that had no type parameters give none, so any that it gains are inferred.
    const isGeneric = old.getTypeParameters().length > 0;
    const breaks = isGeneric ? this.typeParameters(old.getTypeParameters(), now.getTypeParameters(), at) : [];
    if (breaks.length) return breaks;
    if (now.isAbstract && !old.isAbstract) return [`${at}: is now abstract`];

    const [was, is] = [arityOf(checker, old), arityOf(checker, now)];
    if (flow === "out" && is.least > was.least) breaks.push(`${at}: needs more arguments`);
    if (is.most < was.most || (flow === "in" && is.least < was.least)) breaks.push(`${at}: lost a parameter`);
    const parameters = old.getParameters();
    const count = Math.min(was.most, is.most, Math.max(was.typed, is.typed));
    for (let index = 0; index < count; index++) {
      const here = `${at}(${(parameters[index] ?? parameters.at(-1))?.name})`;
      const [before, after] = [checker.getParameterType(old, index), checker.getParameterType(now, index)];
      breaks.push(...this.types(before, after, opposite(flow), here));
    }

    const [given, wanted] = along(flow, old, now);
    const [gives, wants] = [given, wanted].map((signature) => checker.getTypePredicateOfSignature(signature)?.type);
    if (wants && !gives) breaks.push(`${at}: changed as a type guard`);
    if (wants && gives) breaks.push(...this.types(...along(flow, gives, wants), flow, `${at}()`));
    if (wanted.getReturnType().flags & TypeFlags.Void) return breaks;
    return [...breaks, ...this.types(old.getReturnType(), now.getReturnType(), flow, `${at}()`)];
  }
}
