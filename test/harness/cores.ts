import { readFileSync } from 'node:fs';

const [, first] = /Cpus_allowed_list:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))!;

/** A prefix that confines a command to one of the cores that the tests may use. */
export const ON_ONE_CORE = ['taskset', '-c', first];
