import { MpiError } from '@tsmpi/component';
import type { Job } from '@tsmpi/component';
import { notice } from '../base/notice.ts';
import { checkDigest, digestOf } from './modex.ts';
import type { ConfigDigest } from './modex.ts';
import { Settings } from './settings/settings.ts';
import { findSources } from './settings/sources.ts';
import type { Source } from './settings/sources.ts';
import { Stack } from './stack/stack.ts';

/** A transport is usually missing for a good reason. A resource limit is one that the user can lift. */
function reportLimitedTransports({ entries }: Stack): void {
  for (const entry of entries) {
    const { framework, name } = entry.component;
    if (
      framework === 'btl' &&
      entry.state === 'unavailable' &&
      /"ulimit -[dfv]"/.test(entry.reason)
    )
      notice(`this host does without the transport ${name} (${entry.reason}).`);
  }
}

/** Opens the components, and throws unless they suit the job. A spawned rank has its callers' digest. */
export function openStack(
  components: readonly unknown[],
  params: Source['values'],
  job: Job,
  callersDigest: ConfigDigest | undefined,
): Stack {
  const stack = new Stack(components, new Settings(findSources(params)), job);
  if (callersDigest !== undefined) checkDigest(digestOf(stack), callersDigest, job.rank);
  stack.require('rendezvous');
  if (job.size > 1) stack.require('btl');
  if (job.size > 1 && job.localRank === 0) reportLimitedTransports(stack);
  if (stack.pml.faultTolerance && job.threads)
    throw new MpiError(
      'ERR_MPI_PARAM',
      '--with-ft ulfm needs ranks that are processes, since a thread cannot die alone. Leave out --threads.',
    );
  return stack;
}
