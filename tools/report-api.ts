/** Writes each package's public API to `api/`, where a change to it shows in a diff. */
import { readFileSync, readdirSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { keepGenerated } from './generated.ts';

const WORK = resolve('build/api');

interface Entry {
  readonly name: string;
  readonly folder: string;
  readonly types: string;
}

function entriesOf(folder: string): Entry[] {
  const { name, exports } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as {
    name: string;
    exports: Record<string, { types?: string }>;
  };
  return Object.entries(exports).flatMap(([path, { types }]) =>
    types === undefined || path.startsWith('./internal')
      ? []
      : {
          name: join(name.replace('@tsmpi/', ''), path).replace('/', '.'),
          folder: resolve(folder),
          types: resolve(folder, types),
        },
  );
}

const folders = ['.', ...readdirSync('packages').map((name) => join('packages', name))];
const entries = folders.flatMap(entriesOf);

function configure({ name, folder, types }: Entry): ExtractorConfig {
  const compilerOptions = { module: 'nodenext', strict: true, types: ['node'], skipLibCheck: true };
  return ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: join(folder, 'package.json'),
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: types,
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: entries.map(({ types }) => types) } },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: WORK,
        reportTempFolder: WORK,
        includeForgottenExports: true,
      },
    },
  });
}

rmSync(WORK, { recursive: true, force: true });
const compilerState = CompilerState.create(configure(entries[0]));
for (const entry of entries) {
  Extractor.invoke(configure(entry), {
    compilerState,
    localBuild: true,
    messageCallback: (message) => void (message.handled = true),
  });
  // Only the declarations are kept, so that a comment's coming or going is no change.
  const [, report] =
    /```ts\n([^]*)```/.exec(readFileSync(join(WORK, `${entry.name}.api.md`), 'utf8')) ?? [];
  const lines = report.split('\n').filter((line) => !/^\s*(\/\/|$)/.test(line));
  keepGenerated(`api/${entry.name}.txt`, `${lines.join('\n')}\n`);
}
