/** `tsmpi create`: makes a package from one of the example components. */
import { cpSync, existsSync, readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { builtinModules } from 'node:module';
import { join } from 'node:path';
import { messageOf } from '@tsmpi/component';
import type { Framework } from '@tsmpi/component';
import { defaultComponents } from '@tsmpi/defaults';
import { UsageError } from '../usage-error.ts';
import { KINDS, parseFramework } from './frameworks.ts';
import { isFromRegistry, linkTsmpi } from './link-tsmpi.ts';
import { packageFiles } from './package-files.ts';
import type { Manifest, NewPackage } from './package-files.ts';

const PACKAGE_NAME = /^(?:@[a-z\d][a-z\d._-]*\/)?([a-z\d][a-z\d._-]*)$/;
const MAX_NAME_LENGTH = 214;

function componentNameOf(name: string, framework: Framework): string {
  const [, own] = PACKAGE_NAME.exec(name) ?? [];
  if (!own || name.length > MAX_NAME_LENGTH) {
    throw new UsageError(
      `"${name}" cannot be the name of a package. Use lower-case letters, digits and hyphens, as in my-component or @scope/my-component.`,
    );
  }
  if (['tsmpi', 'typescript', 'node_modules', ...builtinModules].includes(name) || own === 'auto')
    throw new UsageError(`the name "${name}" is taken. Choose another.`);
  if (defaultComponents.some((other) => other.framework === framework && other.name === own))
    throw new UsageError(
      `tsmpi has a ${KINDS[framework].noun} named "${own}", which this one would replace. Choose another name.`,
    );
  return own;
}

function writePackage(created: NewPackage, root: string, folder: string): void {
  const example = join(root, 'examples/components', created.framework);
  cpSync(example, folder, { recursive: true, filter: (path) => path !== join(example, 'build') });
  const main = join(folder, 'src/index.ts');
  writeFileSync(
    main,
    readFileSync(main, 'utf8').replace(/name: '.*'/, `name: '${created.componentName}'`),
  );
  const tsmpi = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')) as Manifest;
  for (const [file, text] of Object.entries(packageFiles(created, tsmpi)))
    writeFileSync(join(folder, file), text);
  if (!isFromRegistry(root)) linkTsmpi(root, folder);
}

/** Returns what to tell the user. `root` is the folder of the package `tsmpi`. */
export function create(word: string, name: string, root: string): string {
  const framework = parseFramework(word);
  const folder = componentNameOf(name, framework);
  if (existsSync(folder) && (!statSync(folder).isDirectory() || readdirSync(folder).length > 0))
    throw new UsageError(`${folder} exists already. Remove it, or choose another name.`);
  try {
    writePackage({ framework, name, componentName: folder }, root, folder);
  } catch (error) {
    throw new UsageError(`${folder} cannot be written: ${messageOf(error)}.`);
  }
  return `Created a ${KINDS[framework].noun} in ${folder}/src/index.ts. To build and test it:

  cd ${folder}
  npm install
  npm test`;
}
