/**
 * Writes `docs/reference/` from the TSDoc of the `tsmpi` package, with a page for each entry point.
 * It reads the built declarations, which have no `@internal` members.
 */
import { Application, ReflectionKind } from 'typedoc';
import { publicEntryPoints } from '../entry-points.ts';
import { keepGenerated } from '../generated.ts';
import { keepSyntax } from './declarations.ts';
import { renderPage } from './markdown.ts';
import type { Page } from './markdown.ts';

const INTRODUCTIONS: Record<string, string> = {
  tsmpi:
    'What a program calls. Start with [`init`](#init) and [`Communicator`](#interface-communicator). ' +
    '[Messages and collectives](../api.md) has the rules that the calls share.',
  'tsmpi/component':
    'What the author of a component uses. [Stacks and components](../stacks.md) says where to begin.',
  'tsmpi/testing':
    'The conformance checks for [components](../stacks.md#frameworks), and the simulator.',
  'tsmpi/vitest':
    'Tests that run on several ranks. [Testing](../debugging.md#testing) has an example.',
};

const entries = publicEntryPoints().filter(({ specifier }) => !specifier.startsWith('@'));
const typedoc = await Application.bootstrap({
  entryPoints: entries.map(({ types }) => types),
  tsconfig: 'tools/reference/tsconfig.json',
  sortEntryPoints: false,
  sort: ['source-order'],
  readme: 'none',
  disableGit: true,
  disableSources: true,
  excludeExternals: true,
  excludeProtected: true,
  skipErrorChecking: true,
  validation: { notExported: false, invalidLink: true },
  logLevel: 'Warn',
});
keepSyntax(typedoc.converter);
const project = await typedoc.convert();
if (project) typedoc.validate(project);
if (!project || typedoc.logger.hasErrors() || typedoc.logger.hasWarnings())
  throw new Error('TypeDoc has found a fault in a comment. Its message is above.');

const modules = project.getChildrenByKind(ReflectionKind.Module);
const pages = entries.map(({ specifier }, index): Page => ({
  specifier,
  file: `${specifier.replace('tsmpi/', '')}.md`,
  introduction: INTRODUCTIONS[specifier],
  module: modules[index],
}));
for (const page of pages) keepGenerated(`docs/reference/${page.file}`, renderPage(page, pages));
