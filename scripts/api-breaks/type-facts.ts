// What the comparison needs to know of one type, member or signature.
import { SyntaxKind } from "typescript/ast";
import {
  type Checker,
  ElementFlags,
  ModifierFlags,
  type NodeHandle,
  ObjectFlags,
  type Signature,
  SymbolFlags,
  type Symbol as TsSymbol,
  type Type,
  TypeFlags,
  type TypeParameter,
} from "typescript/sync";

/** Declared by the package, and not by the language or a dependency. */
export const isOwn = (symbol: TsSymbol | undefined): boolean =>
  symbol?.declarations.some(({ path }) => !/^bundled:|\/node_modules\//.test(path)) ?? false;

/** The name of one of the package's classes or interfaces. */
export function ownNameOf(type: Type): string | undefined {
  const isInstance = type.isObjectType() && type.objectFlags & (ObjectFlags.ClassOrInterface | ObjectFlags.Reference);
  return isInstance && isOwn(type.getSymbol()) ? type.getSymbol()?.name : undefined;
}

/** A type that has no shape until its type parameters are known. */
export const isComputed = (type: Type): boolean =>
  type.isConditionalType() || (type.isMappedType() && Boolean(type.getConstraintType().flags & TypeFlags.Instantiable));

export const hasShape = (type: Type): boolean => type.isObjectType() && !isComputed(type);

export const placeOf = ({ declarations: [first] }: TsSymbol): string => `${first?.path} ${first?.index}`;

export const isOptional = (member: TsSymbol): boolean => Boolean(member.flags & SymbolFlags.Optional);

export function modifiersOf(declaration: NodeHandle | undefined): ModifierFlags {
  return (declaration?.resolve() as { modifierFlags?: ModifierFlags } | undefined)?.modifierFlags ?? ModifierFlags.None;
}

/** The members that a user can reach. Private ones would make each copy of a class a type of its own. */
export function membersOf(type: Type): Map<string, TsSymbol> {
  const isPrivate = (member: TsSymbol): boolean =>
    member.name.includes("#") ||
    (isOwn(member) && Boolean(modifiersOf(member.declarations[0]) & ModifierFlags.Private));
  const members = type.getProperties().filter((member) => member.name !== "prototype" && !isPrivate(member));
  // The name of a member whose key is a symbol ends in a number, which differs between the copies.
  return new Map(members.map((member) => [member.name.replace(/^.*?@(.*)@\d+$/, "[$1]"), member]));
}

/** Whether a value can only come from one of the package's classes. */
export const isInstanceOfOwnClass = (type: Type): boolean =>
  type.isIntersectionType()
    ? type.getTypes().some(isInstanceOfOwnClass)
    : ownNameOf(type) !== undefined &&
      (Boolean((type.getSymbol() as TsSymbol).flags & SymbolFlags.Class) ||
        ((type.isTypeReference() ? type.getTarget() : type).getBaseTypes() ?? []).some(isInstanceOfOwnClass));

/** The fewest and the most arguments that a call may have, and how many have a type of their own. */
export function arityOf(checker: Checker, signature: Signature): { least: number; most: number; typed: number } {
  const parameters = [...signature.getParameters()];
  const rest = signature.hasRestParameter ? checker.getTypeOfSymbol(parameters.pop() as TsSymbol) : undefined;
  const kinds = parameters.map(({ valueDeclaration }): ElementFlags => {
    const node = valueDeclaration?.resolve() as { questionToken?: unknown } | undefined;
    return node?.questionToken ? ElementFlags.Optional : ElementFlags.Required;
  });
  if (rest) kinds.push(...(rest.isTupleType() ? rest.getTarget().elementFlags : [ElementFlags.Rest]));
  return {
    least: kinds.lastIndexOf(ElementFlags.Required) + 1,
    most: kinds.some((kind) => kind & ElementFlags.Variable) ? Infinity : kinds.length,
    typed: kinds.length,
  };
}

/** The nodes of the type parameters that a class, interface or alias declares. */
export function typeParameterNodesOf(symbol: TsSymbol) {
  const kinds = [SyntaxKind.ClassDeclaration, SyntaxKind.InterfaceDeclaration, SyntaxKind.TypeAliasDeclaration];
  const declaration = symbol.declarations.find(({ kind }) => kinds.includes(kind))?.resolve();
  return [...((declaration as { typeParameters?: Iterable<never> } | undefined)?.typeParameters ?? [])];
}

export const isConst = (parameter: TypeParameter): boolean =>
  Boolean(modifiersOf(parameter.getSymbol()?.declarations[0]) & ModifierFlags.Const);
