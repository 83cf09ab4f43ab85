/**
 * Fails if the built declarations lack a name that a release has had. With `--add`, it first adds the
 * current names to the list, which is a step of every release.
 *
 * A line of the list is an entry point, an export, and the steps from there to a member:
 *
 *     .name   a property of a value      #name   a member of a type, or of a class's instances
 *     ()      a function's result        (1)     its second parameter
 *     []      an array's elements        ="x"    a string that a union allows
 *
 * So a member counts if a program can reach it, wherever it is declared: it may move to a base class
 * or out of one, and a type that is not exported may change its name.
 */
import { readFileSync, writeFileSync } from 'node:fs';
import ts from 'typescript';
import { publicEntryPoints } from './entry-points.ts';

const LIST = new URL('../api/released-names.txt', import.meta.url);

interface Step {
  readonly text: string;
  readonly type: ts.Type;
  /** Set for a step to a member. */
  readonly declaration?: ts.Node;
}

const entryPoints = publicEntryPoints();
const program = ts.createProgram(
  entryPoints.map(({ types }) => types),
  { module: ts.ModuleKind.NodeNext, strict: true, types: ['node'] },
);
const checker = program.getTypeChecker();

function exportsOf(types: string): Map<string, ts.Symbol> {
  const file = program.getSourceFile(types);
  if (!file) throw new Error(`${types} is missing. Run "npm run build".`);
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(file)!);
  return new Map(
    exported.map((symbol) => [
      symbol.name,
      symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol,
    ]),
  );
}

function isPublic(declaration: ts.Declaration): boolean {
  const name = ts.getNameOfDeclaration(declaration);
  return (
    !declaration.getSourceFile().fileName.includes('/node_modules/') &&
    !(ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.NonPublicAccessibilityModifier) &&
    !(name && (ts.isPrivateIdentifier(name) || ts.isComputedPropertyName(name)))
  );
}

function membersOf(type: ts.Type, mark: string): Step[] {
  if (type.isUnion()) return type.types.flatMap((part) => membersOf(part, mark));
  return type.getProperties().flatMap((member) => {
    const declaration = member.declarations?.find(isPublic);
    if (!declaration) return [];
    return { text: mark + member.name, type: checker.getTypeOfSymbol(member), declaration };
  });
}

/** The steps to the types that a function takes and returns, or that an array holds. */
function partsOf(type: ts.Type): Step[] {
  if (type.isUnion()) return type.types.flatMap(partsOf);
  const element = checker.isArrayType(type) && type.getNumberIndexType();
  if (element) return [{ text: '[]', type: element }];
  const signatures = [...type.getCallSignatures(), ...type.getConstructSignatures()];
  return signatures.flatMap((signature) => [
    { text: '()', type: signature.getReturnType() },
    ...signature.parameters.map((parameter, index) => ({
      text: `(${index})`,
      type: checker.getTypeOfSymbol(parameter),
    })),
  ]);
}

function stepsFrom(type: ts.Type): Step[] {
  return [...membersOf(type, '.'), ...partsOf(type)];
}

function firstSteps(symbol: ts.Symbol): Step[] {
  const steps =
    symbol.flags & ts.SymbolFlags.Value ? stepsFrom(checker.getTypeOfSymbol(symbol)) : [];
  if (!(symbol.flags & ts.SymbolFlags.Type)) return steps;
  const type = checker.getDeclaredTypeOfSymbol(symbol);
  const strings = (type.isUnion() ? type.types : []).filter((part) => part.isStringLiteral());
  return [
    ...steps,
    ...membersOf(type, '#'),
    ...partsOf(type),
    ...strings.map((part) => ({ text: `="${part.value}"`, type: part })),
  ];
}

/** Every export with its own members, and every other member once, by its shortest path. */
function currentNames(): string[] {
  const names: string[] = [];
  const queue: (Step & { readonly path: string; readonly depth: number })[] = [];
  const seen = new Set<ts.Symbol | ts.Node | ts.Type>();
  for (const { specifier, types } of entryPoints.toReversed()) {
    for (const [name, symbol] of exportsOf(types)) {
      const path = `${specifier} ${name}`;
      names.push(path);
      if (seen.has(symbol)) continue;
      seen.add(symbol);
      queue.push(...firstSteps(symbol).map((step) => ({ ...step, path, depth: 0 })));
    }
  }
  for (const { text, type, declaration, path: from, depth } of queue) {
    const path = `${from} ${text}`;
    const isNew = !seen.has(declaration ?? type);
    seen.add(declaration ?? type);
    if (text.startsWith('=') || (declaration && (isNew || depth === 0))) names.push(path);
    if (isNew) queue.push(...stepsFrom(type).map((step) => ({ ...step, path, depth: depth + 1 })));
  }
  return names;
}

const exported = new Map(entryPoints.map(({ specifier, types }) => [specifier, exportsOf(types)]));

function exists(line: string): boolean {
  const [specifier, name, ...path] = line.split(' ');
  const symbol = exported.get(specifier)?.get(name);
  if (!symbol) return false;
  let steps = firstSteps(symbol);
  for (const text of path) {
    const taken = steps.filter((step) => step.text === text);
    if (taken.length === 0) return false;
    steps = taken.flatMap(({ type }) => stepsFrom(type));
  }
  return true;
}

const released = readFileSync(LIST, 'utf8').split('\n').filter(Boolean);
if (process.argv.includes('--add'))
  writeFileSync(LIST, `${[...new Set([...released, ...currentNames()])].sort().join('\n')}\n`);

const lost = released.filter((line) => !exists(line));
if (lost.length > 0) {
  console.error('These released names are gone. Keep each, if only as a deprecated alias:');
  console.error(lost.join('\n'));
  process.exitCode = 1;
}
