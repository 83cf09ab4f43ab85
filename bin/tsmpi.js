#!/usr/bin/env node
import { main } from '@tsmpi/cli';

await main(process.argv.slice(2));
