import { commandSupport } from '@tsmpi/core/rank-process';
import { programUrl } from './files.ts';

/** Lets a program spawn although the command has not started it. */
export function supportSpawning(): void {
  commandSupport().programUrl ??= programUrl;
}
