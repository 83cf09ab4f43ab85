/**
 * Lays out one page of the reference. typedoc-plugin-markdown's pages are several times as long, and
 * it numbers the anchors of members that share a name, so a new method would move the guides' links.
 */
import { ReflectionKind } from 'typedoc';
import type { Comment, DeclarationReflection, Reflection } from 'typedoc';
import {
  printProperty,
  printSignature,
  printType,
  signaturesOf,
  typesNamedBy,
} from './declarations.ts';

export interface Page {
  /** The entry point, as a program imports it. */
  readonly specifier: string;
  readonly file: string;
  readonly introduction: string;
  readonly module: DeclarationReflection;
}

/** The address of a declaration, from the page that is being written. */
type Locate = (target: Reflection) => string;

const SECTIONS = ['Functions', 'Classes and interfaces', 'Type aliases', 'Constants'] as const;

/** It is false for a member of a namespace, even if an entry point exports that by itself too. */
const isTopLevel = ({ parent }: Reflection): boolean =>
  parent?.kindOf(ReflectionKind.Module) ?? false;

const isCallable = (declaration: DeclarationReflection): boolean =>
  signaturesOf(declaration).length > 0 && !declaration.kindOf(ReflectionKind.Interface);

function sectionOf(exported: DeclarationReflection): (typeof SECTIONS)[number] {
  if (exported.kindOf(ReflectionKind.ClassOrInterface)) return 'Classes and interfaces';
  if (exported.kindOf(ReflectionKind.TypeAlias)) return 'Type aliases';
  return isCallable(exported) ? 'Functions' : 'Constants';
}

/** Only exports and their methods have headings. Anything else is under its owner's. */
function headingOf(target: Reflection): string {
  const { name, parent } = target;
  if (parent && !parent.kindOf(ReflectionKind.Module))
    return target.kindOf(ReflectionKind.Method) && parent.parent?.kindOf(ReflectionKind.Module)
      ? `${parent.name}.${name}()`
      : headingOf(parent);
  if (target.isDeclaration() && isCallable(target)) return `${name}()`;
  if (target.kindOf(ReflectionKind.Variable)) return `Constant ${name}`;
  if (target.kindOf(ReflectionKind.TypeAlias)) return `Type ${name}`;
  return `${ReflectionKind.singularString(target.kind)} ${name}`;
}

const anchorOf = (heading: string): string =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-');

function exportsOf({ module }: Page): DeclarationReflection[] {
  return (module.children ?? [])
    .map((child) => (child.isReference() ? child.getTargetReflectionDeep() : child))
    .filter((child) => child.isDeclaration());
}

/** A name that two entry points export is listed on both pages, and described on the first. */
function homeOf(target: Reflection, pages: readonly Page[]): Page | undefined {
  if (target.parent && !target.parent.kindOf(ReflectionKind.Module))
    return homeOf(target.parent, pages);
  return pages.find((page) => exportsOf(page).some((exported) => exported === target));
}

const code = (lines: readonly string[]): string => ['```ts', ...lines, '```'].join('\n');

const links = (targets: readonly Reflection[], locate: Locate): string =>
  targets.map((target) => `[\`${target.name}\`](${locate(target)})`).join(', ');

function prose(comment: Comment | undefined, locate: Locate): string {
  if (!comment) return '';
  const sections = comment.blockTags.map(({ tag, content }) => [
    { kind: 'text' as const, text: `\n\n**${tag[1].toUpperCase()}${tag.slice(2)}.** ` },
    ...content,
  ]);
  return [comment.summary, ...sections]
    .flat()
    .map((part) => {
      if (part.kind === 'inline-tag' && typeof part.target === 'object' && 'kindOf' in part.target)
        return `[\`${part.text}\`](${locate(part.target)})`;
      return part.kind === 'text' ? part.text.replace(/</g, '\\<') : part.text;
    })
    .join('')
    .trim();
}

/** A declaration's comments. Overloads that share one show it once. */
function description(declaration: DeclarationReflection, locate: Locate): string {
  const owners = [declaration, ...declaration.getAllSignatures(), ...signaturesOf(declaration)];
  const texts = new Set(owners.map(({ comment }) => prose(comment, locate)));
  return [...texts].filter(Boolean).join('\n\n');
}

function seeAlso(
  declarations: readonly DeclarationReflection[],
  owner: Reflection | undefined,
  locate: Locate,
): string {
  const types = typesNamedBy(declarations).filter((type) => type !== owner);
  return types.length > 0 ? `Types: ${links(types, locate)}` : '';
}

function renderFunction(declaration: DeclarationReflection, locate: Locate): string[] {
  const { name, flags, kind, parent } = declaration;
  const label = kind === ReflectionKind.Constructor ? `new ${parent?.name}` : name;
  return [
    code(
      signaturesOf(declaration).map((signature) =>
        printSignature(label + (flags.isOptional ? '?' : ''), signature),
      ),
    ),
    description(declaration, locate),
    seeAlso([declaration], parent, locate),
  ];
}

function renderProperty(property: DeclarationReflection, locate: Locate): string {
  const shown = isCallable(property)
    ? printSignature(property.name, signaturesOf(property)[0]).replace(/\s*\n\s*/g, ' ')
    : property.type || property.getSignature
      ? printProperty(property)
      : property.name;
  const fence = shown.includes('`') ? '``' : '`';
  const text = description(property, locate).replace(/\n(?=.)/g, '\n  ');
  return `- ${fence}${shown}${fence}${text && `. ${text}`}`;
}

/** The members that are not already shown under an exported base. */
function ownMembers({ children = [] }: DeclarationReflection): DeclarationReflection[] {
  return children.filter(
    (member) =>
      !member.inheritedFrom?.reflection &&
      // A class whose constructor is `@internal` is left with an implicit one.
      !(member.kindOf(ReflectionKind.Constructor) && !member.signatures?.[0].parameters?.length),
  );
}

function renderExport(exported: DeclarationReflection, locate: Locate): string[] {
  const heading = `### ${headingOf(exported)}`;
  if (isCallable(exported)) return [heading, ...renderFunction(exported, locate)];

  const members = ownMembers(exported);
  const methods = members.filter((member) => member.kindOf(ReflectionKind.Method));
  const constructors = members.filter((member) => member.kindOf(ReflectionKind.Constructor));
  const properties = members.filter((member) => ![...methods, ...constructors].includes(member));
  const print = exported.kindOf(ReflectionKind.Variable) ? printProperty : printType;
  const calls = (exported.signatures ?? []).map((signature) => printSignature('', signature));
  return [
    heading,
    code([print(exported), ...calls]),
    description(exported, locate),
    properties.map((property) => renderProperty(property, locate)).join('\n'),
    seeAlso([exported, ...properties], exported, locate),
    ...constructors.flatMap((constructor) => renderFunction(constructor, locate)),
    ...methods.flatMap((method) => [
      `#### ${headingOf(method)}`,
      ...renderFunction(method, locate),
    ]),
  ];
}

export function renderPage(page: Page, pages: readonly Page[]): string {
  const locate: Locate = (target) => {
    const home = homeOf(target, pages);
    return `${home === page ? '' : home?.file}#${anchorOf(headingOf(target))}`;
  };
  const exports = exportsOf(page).sort((left, right) => left.name.localeCompare(right.name, 'en'));
  const sections = SECTIONS.map((title) => ({
    title,
    listed: exports.filter((exported) => sectionOf(exported) === title),
  })).filter(({ listed }) => listed.length > 0);

  const blocks = [
    `# Reference: ${page.specifier}`,
    `${page.introduction}\n\`npm run generate\` makes this page from the TSDoc comments.`,
    ...sections.map(({ title, listed }) => `**${title}:** ${links(listed, locate)}`),
    ...sections.flatMap(({ title, listed }) => {
      const own = listed.filter(
        (exported) => isTopLevel(exported) && homeOf(exported, pages) === page,
      );
      return own.length > 0
        ? [`## ${title}`, ...own.flatMap((exported) => renderExport(exported, locate))]
        : [];
    }),
  ];
  return `${blocks.filter(Boolean).join('\n\n')}\n`;
}
