import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { shellCommand } from '../cluster/shell.ts';

/** The flags with which a C compiler finds `tsmpi/transport.h` and `node_api.h`. */
export function compilerFlags(): string {
  const engine = dirname(createRequire(import.meta.url).resolve('@tsmpi/pml/package.json'));
  return shellCommand(
    ['native/include', 'node'].map((folder) => `-I${join(engine, 'build/source', folder)}`),
  );
}
