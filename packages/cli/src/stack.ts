import { SOLO_JOB } from '@tsmpi/component';
import type { Job } from '@tsmpi/component';
import { Settings, Stack, findSources } from '@tsmpi/core/internal';
import type { Source } from '@tsmpi/core/internal';
import { defaultComponents } from '@tsmpi/defaults';
import type { StackFlags } from './flags.ts';
import { findComponents, parameterVariable } from './program.ts';
import { loadComponents } from './rank/load.ts';

/**
 * Opens the stack that a rank of such a job would have here. `overrides` take precedence over the
 * flags.
 */
export async function openStack(
  flags: StackFlags,
  job: Partial<Job> = {},
  overrides: readonly Source[] = [],
): Promise<{ stack: Stack; settings: Settings }> {
  const added = await loadComponents(await findComponents(flags));
  const sources = findSources({}, { ...process.env, ...parameterVariable(flags) });
  const settings = new Settings([...overrides, ...sources]);
  const stack = new Stack([...defaultComponents, ...added], settings, { ...SOLO_JOB, ...job });
  return { stack, settings };
}
