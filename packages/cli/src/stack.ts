import { SOLO_JOB } from '@tsmpi/component';
import type { Job } from '@tsmpi/component';
import { Settings, Stack, configuredComponents, findSources } from '@tsmpi/core/internal';
import type { Source } from '@tsmpi/core/internal';
import { defaultComponents } from '@tsmpi/defaults';
import { findComponents, findConfigured } from './component-files.ts';
import type { StackFlags } from './flags.ts';
import { parameterVariable } from './program.ts';
import { loadComponents, preloadConfigured } from './rank/load.ts';

/**
 * Opens the stack that a rank of such a job would have here. `overrides` take precedence over the
 * flags.
 */
export async function openStack(
  flags: StackFlags,
  job: Partial<Job> = {},
  overrides: readonly Source[] = [],
): Promise<{ stack: Stack; settings: Settings }> {
  await preloadConfigured(await findConfigured('.'));
  const added = [...configuredComponents(), ...(await loadComponents(await findComponents(flags)))];
  const sources = findSources({}, { ...process.env, ...parameterVariable(flags) });
  const settings = new Settings([...overrides, ...sources]);
  const stack = new Stack([...defaultComponents, ...added], settings, { ...SOLO_JOB, ...job });
  return { stack, settings };
}
