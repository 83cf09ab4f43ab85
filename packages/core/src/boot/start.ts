import { MpiError, messageOf } from '@tsmpi/component';
import { Pml } from '@tsmpi/pml';
import { Channel } from '../comm/comm-state.ts';
import { Planner } from '../coll/planner.ts';
import { resourcesOf } from '../coll/resources.ts';
import { Communicator } from '../api/communicator.ts';
import { Checker } from '../tools/checker.ts';
import { StallReporter } from '../tools/stalls.ts';
import { Group } from '../base/group.ts';
import { takeSeat } from './binding.ts';
import { handshake } from './modex.ts';
import { whereabouts } from './locality.ts';
import type { Launcher } from './launch/launcher.ts';
import { discoverJob, firstRankOn } from './host-map.ts';
import { Mpi } from '../api/mpi.ts';
import { observeCalls } from '../tools/calls.ts';
import { Summary } from '../tools/summary.ts';
import { TraceFile } from '../tools/trace-file.ts';
import { Tracer } from '../tools/tracer.ts';
import { Runtime } from '../engine/rank-engine.ts';
import { Settings } from './settings/settings.ts';
import { findSources } from './settings/sources.ts';
import type { Source } from './settings/sources.ts';
import { Stack } from './stack/stack.ts';
import { Guards } from '../overlap/guards.ts';

function assemble(
  launcher: Launcher,
  components: readonly unknown[],
  params: Source['values'],
): Mpi {
  const { job, map } = discoverJob(launcher, whereabouts());
  const { rank, size } = job;
  const stack = new Stack(components, new Settings(findSources(params)), job);
  stack.require('rendezvous');
  if (size > 1) stack.require('btl');

  const seat = takeSeat(stack, job);
  const traceFile =
    stack.pml.trace && new TraceFile(stack.pml.trace, job, firstRankOn(job.host, map) === rank);
  const { directory, layout } = handshake(launcher, job, map, stack);
  const pml = new Pml({
    job,
    transports: stack.modules('btl'),
    preferences: stack.preferences,
    directory,
    params: stack.pml,
    seat,
    progress: stack.last('progress'),
  });
  const group = new Group(
    Int32Array.from({ length: size }, (_, member) => member),
    rank,
  );
  const channel = new Channel(new Runtime(rank, pml), group, 0);
  if (stack.last('transparent')) channel.runtime.guards = new Guards(pml.engine);
  if (stack.pml.check) channel.runtime.checker = new Checker(channel.runtime);
  if (launcher.report) new StallReporter(channel.runtime, launcher.report, stack.pml.deadlocks);
  const planner = new Planner(
    stack,
    layout,
    resourcesOf(
      job,
      seat,
      stack.modules('btl').map(({ name }) => name),
      pml.progressName,
      pml.mechanism,
    ),
  );
  const mpi = new Mpi(new Communicator(channel, planner), job, pml, launcher);

  const observers = [
    ...(traceFile ? [new Tracer(traceFile, job, pml.engine)] : []),
    ...(stack.pml.stats ? [new Summary(rank, pml)] : []),
  ];
  if (observers.length > 0) observeCalls(channel.runtime, observers);
  // This comes after the rank has finalized.
  for (const observer of observers) process.once('exit', () => observer.finish());
  return mpi;
}

/** Opens a stack and joins the job with it. */
export function start(
  launcher: Launcher,
  components: readonly unknown[],
  params: Source['values'],
): Mpi {
  try {
    return assemble(launcher, components, params);
  } catch (error) {
    const where = `init on rank ${launcher.rank}`;
    if (error instanceof MpiError) throw new MpiError(error.code, `${where}: ${error.message}`);
    throw new MpiError('ERR_MPI_INIT', `${where}: ${messageOf(error)}.`, { cause: error });
  }
}
