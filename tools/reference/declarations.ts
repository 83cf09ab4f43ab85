/** Prints TypeDoc's model of a declaration as TypeScript. */
import ts from 'typescript';
import { Converter, ReflectionKind, makeRecursiveVisitor } from 'typedoc';
import type {
  DeclarationReflection,
  Reflection,
  SignatureReflection,
  TypeParameterReflection,
} from 'typedoc';

const LINE_WIDTH = 100;

const printer = ts.createPrinter({ removeComments: true });
const signatureNodes = new WeakMap<SignatureReflection, ts.SignatureDeclaration>();
const aliasNodes = new WeakMap<DeclarationReflection, ts.TypeAliasDeclaration>();

/**
 * Keeps each signature and type alias as it was written. TypeDoc's model has the resolved types, in which
 * `keyof Requests` has become `string | number | symbol`.
 */
export function keepSyntax(converter: Converter): void {
  converter.on(Converter.EVENT_CREATE_SIGNATURE, (_context, signature, node) => {
    if (node && !ts.isJSDocSignature(node)) signatureNodes.set(signature, node);
  });
  converter.on(Converter.EVENT_CREATE_DECLARATION, (context, declaration) => {
    const node = context
      .getSymbolFromReflection(declaration)
      ?.declarations?.find(ts.isTypeAliasDeclaration);
    if (node) aliasNodes.set(declaration, node);
  });
}

function print(node: ts.Node): string {
  return printer
    .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
    .replace(/\s+/g, ' ')
    .replaceAll('; }', ' }')
    .replace(/import\(".*?"\)\./g, '');
}

/** A function's overloads. A constant whose type is a function has them too. */
export function signaturesOf({
  signatures,
  type,
  kind,
}: DeclarationReflection): SignatureReflection[] {
  const isFunction = kind === ReflectionKind.Variable && type?.type === 'reflection';
  return (isFunction ? type.declaration.signatures : signatures) ?? [];
}

function printTypeParameters(parameters: readonly TypeParameterReflection[] = []): string {
  const printed = parameters.map(
    ({ name, type, default: preset }) =>
      name +
      (type ? ` extends ${type.toString()}` : '') +
      (preset ? ` = ${preset.toString()}` : ''),
  );
  return printed.length > 0 ? `<${printed.join(', ')}>` : '';
}

interface SignatureParts {
  readonly typeParameters: string;
  readonly parameters: readonly string[];
  readonly result?: string;
}

function partsAsWritten(node: ts.SignatureDeclaration): SignatureParts {
  return {
    typeParameters: node.typeParameters ? `<${node.typeParameters.map(print).join(', ')}>` : '',
    parameters: node.parameters.map(print),
    result: node.type && print(node.type),
  };
}

function partsOfModel({
  typeParameters,
  parameters = [],
  type,
}: SignatureReflection): SignatureParts {
  return {
    typeParameters: printTypeParameters(typeParameters),
    parameters: parameters.map(
      ({ name, type, flags }) =>
        `${flags.isRest ? '...' : ''}${name}${flags.isOptional ? '?' : ''}: ${String(type)}`,
    ),
    result: type?.toString(),
  };
}

export function printSignature(name: string, signature: SignatureReflection): string {
  const node = signatureNodes.get(signature);
  const { typeParameters, parameters, result } = node
    ? partsAsWritten(node)
    : partsOfModel(signature);
  const start = `${name}${typeParameters}(`;
  const end = result ? `): ${result}` : ')';
  const line = start + parameters.join(', ') + end;
  if (line.length <= LINE_WIDTH || parameters.length === 0) return line;
  return [start, ...parameters.map((parameter) => `  ${parameter},`), end].join('\n');
}

/** A property, an accessor or a constant. */
export function printProperty({ name, flags, type, getSignature }: DeclarationReflection): string {
  return `${name}${flags.isOptional ? '?' : ''}: ${String(type ?? getSignature?.type)}`;
}

/** The first line of a class or an interface, or the whole of a type alias. */
export function printType(declaration: DeclarationReflection): string {
  const { name, kind, typeParameters, extendedTypes } = declaration;
  const head = name + printTypeParameters(typeParameters);
  const alias = aliasNodes.get(declaration);
  if (alias) return `type ${head} = ${print(alias.type)}`;
  const bases = extendedTypes ? ` extends ${extendedTypes.join(', ')}` : '';
  return `${ReflectionKind.singularString(kind).toLowerCase()} ${head}${bases}`;
}

/** The exported types that these declarations name, in the order of their first use. */
export function typesNamedBy(declarations: readonly DeclarationReflection[]): Reflection[] {
  const found = new Set<Reflection>();
  const visitor = makeRecursiveVisitor({
    reference({ reflection }) {
      if (reflection?.kindOf(ReflectionKind.SomeExport)) found.add(reflection);
    },
    reflection({ declaration }) {
      [declaration, ...(declaration.children ?? [])].forEach(visit);
    },
  });
  function visit(declaration: DeclarationReflection): void {
    for (const { parameters = [], typeParameters = [], type } of declaration.getAllSignatures()) {
      for (const parameter of [...parameters, ...typeParameters]) parameter.type?.visit(visitor);
      type?.visit(visitor);
    }
    for (const type of [declaration.type, ...(declaration.extendedTypes ?? [])])
      type?.visit(visitor);
  }
  declarations.forEach(visit);
  return [...found];
}
