/** The files that make a package of an example component. */
import type { Framework } from '@tsmpi/component';
import { KINDS } from './frameworks.ts';

export interface NewPackage {
  readonly framework: Framework;
  readonly name: string;
  /** The package's name without its scope. */
  readonly componentName: string;
}

/** What is needed of tsmpi's own `package.json`. */
export interface Manifest {
  readonly version: string;
  readonly engines: object;
  readonly devDependencies: Readonly<Record<string, string>>;
}

const TSCONFIG = {
  compilerOptions: {
    target: 'es2023',
    module: 'nodenext',
    types: ['node'],
    strict: true,
    skipLibCheck: true,
    rewriteRelativeImportExtensions: true,
    declaration: true,
    rootDir: 'src',
    outDir: 'dist',
  },
  include: ['src'],
};

function manifestOf({ framework, name }: NewPackage, tsmpi: Manifest): object {
  const isNative = framework === 'btl';
  const tools = ['@types/node', 'typescript'].map((tool) => [tool, tsmpi.devDependencies[tool]]);
  return {
    name,
    version: '0.1.0',
    description: `A ${KINDS[framework].noun} for tsmpi`,
    keywords: ['tsmpi', `tsmpi-${framework}`],
    type: 'module',
    engines: tsmpi.engines,
    exports: { '.': { types: './dist/index.d.ts', default: './dist/index.js' } },
    files: ['dist', ...(isNative ? ['build/*.node', 'native', 'Makefile'] : [])],
    scripts: {
      build: isNative ? 'tsc && make' : 'tsc',
      test: 'npm run build && tsmpi run -n 2 --timeout 300 check.ts',
      prepack: 'npm run build',
    },
    peerDependencies: { tsmpi: `^${tsmpi.version}` },
    devDependencies: Object.fromEntries(tools) as object,
  };
}

function readmeOf({ framework, name, componentName }: NewPackage): string {
  const kind = KINDS[framework];
  const binary = `
The package holds an addon for the machine that packed it. On another kind of machine, build that
with \`make -B -C node_modules/${name}\`.
`;
  return `# ${name}

A ${kind.noun} for tsmpi.

## Using it

\`\`\`sh
npm install ${name}
npx tsmpi run -n 2 --component ${name} ${kind.flags(componentName)} app.ts
\`\`\`

In place of \`--component\`, you can list it under \`components\` in \`tsmpi.config.json\`.
${framework === 'btl' ? binary : ''}
## Working on it

The component is in \`src/index.ts\`, and \`node_modules/tsmpi/docs/${kind.page}\` explains it.
\`npm test\` builds it and runs its conformance test, \`check.ts\`. \`npm publish\` builds and publishes it.
`;
}

export function packageFiles(created: NewPackage, tsmpi: Manifest): Record<string, string> {
  const json = (value: object): string => `${JSON.stringify(value, undefined, 2)}\n`;
  return {
    'package.json': json(manifestOf(created, tsmpi)),
    'tsconfig.json': json(TSCONFIG),
    'README.md': readmeOf(created),
    '.gitignore': 'node_modules/\ndist/\nbuild/\n',
  };
}
