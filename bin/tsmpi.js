#!/usr/bin/env node
import { main } from '@tsmpi/cli';

const { readFileSync } = process.getBuiltinModule('node:fs');
const { version } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'));
await main(process.argv.slice(2), version);
