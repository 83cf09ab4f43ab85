#!/usr/bin/env node
// Every job waits for its launcher, and Node loads CommonJS sooner than ES modules.
const words = process.argv.slice(2);
if (process.versions.bun ?? process.versions.deno) {
  console.error(
    `tsmpi: it runs on Node.js and not on ${process.versions.bun ? 'Bun' : 'Deno'}, since its engine calls Node's V8 and libuv.`,
  );
  process.exitCode = 1;
} else if (words[0] === 'run') {
  void require('@tsmpi/cli/internal/run').main(words);
} else {
  const { version } = require('../package.json');
  void import('@tsmpi/cli').then(({ main }) => main(words, version, `${__dirname}/..`));
}
