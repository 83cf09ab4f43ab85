/** Writes each package's public API to `api/`, where a change to it shows in a diff. */
import { readFileSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { publicEntryPoints } from './entry-points.ts';
import type { EntryPoint } from './entry-points.ts';
import { keepGenerated } from './generated.ts';

const WORK = resolve('build/api');

const entries = publicEntryPoints();

/** `@tsmpi/core/tooling` is reported as `core.tooling`. */
function reportName({ specifier }: EntryPoint): string {
  return specifier.replace('@tsmpi/', '').replace('/', '.');
}

function configure(entry: EntryPoint): ExtractorConfig {
  const { folder, types } = entry;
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
        reportFileName: reportName(entry),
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
  // Only the declarations are kept, so that adding or removing a comment does not change the report.
  const [, report] =
    /```ts\n([^]*)```/.exec(readFileSync(join(WORK, `${reportName(entry)}.api.md`), 'utf8')) ?? [];
  const lines = report.split('\n').filter((line) => !/^\s*(\/\/|$)/.test(line));
  keepGenerated(`api/${reportName(entry)}.txt`, `${lines.join('\n')}\n`);
}
