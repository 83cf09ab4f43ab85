import { MpiError, messageOf } from '@tsmpi/component';
import { Pml, mainKindOf, mechanismsOf } from '@tsmpi/pml/internal';
import type { Stats } from '@tsmpi/pml';
import { CommState } from '../comm/comm-state.ts';
import { Planner } from '../coll/planner.ts';
import { resourcesOf } from '../coll/resources.ts';
import { Communicator } from '../api/communicator.ts';
import type { OpenFile } from '../api/communicator.ts';
import { Checker } from '../tools/checker.ts';
import { StallReporter } from '../tools/stalls.ts';
import { notice } from '../base/notice.ts';
import { Group } from '../base/group.ts';
import { applyBinding } from './binding.ts';
import { afterExitListeners } from './exit.ts';
import { algorithmDigest, runModex } from './modex.ts';
import { locality } from './locality.ts';
import type { Launcher } from './launch/launcher.ts';
import { isRefusal, refuseJobIfUncaught } from './launch/refusal.ts';
import { discoverJob, firstRankOn } from './host-map.ts';
import { Mpi } from '../api/mpi.ts';
import { Summary } from '../tools/summary.ts';
import { TraceFile } from '../tools/trace-file.ts';
import { Tracer } from '../tools/tracer.ts';
import { TypeCheckingEngine } from '../tools/type-checking-engine.ts';
import { RankEngine } from '../engine/rank-engine.ts';
import { Settings } from './settings/settings.ts';
import { findSources } from './settings/sources.ts';
import type { Source } from './settings/sources.ts';
import { Stack, collectiveComponents } from './stack/stack.ts';
import { OscStack } from '../window/osc-stack.ts';
import { Ulfm } from '../ft/ulfm.ts';
import { Guards } from '../overlap/guards.ts';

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

function tolerateFaults(engine: RankEngine, world: Group, launcher: Launcher): Ulfm {
  const { rank } = world;
  const ulfm = new Ulfm(engine, world, (acknowledged) => launcher.report?.({ rank, acknowledged }));
  // Hydra sends this signal to the survivors of each death.
  if (!launcher.report && world.size > 1) process.on('SIGUSR1', () => {});
  // No rank may end before all have connected to it, or it would seem to have died.
  launcher.fence();
  launcher.report?.({ rank, isTolerant: true });
  return ulfm;
}

function assemble(
  launcher: Launcher,
  components: readonly unknown[],
  params: Source['values'],
  open: OpenFile | undefined,
): Mpi {
  const { job, map } = discoverJob(launcher, locality());
  const { rank, size } = job;
  const stack = new Stack(components, new Settings(findSources(params)), job);
  stack.require('rendezvous');
  if (size > 1) stack.require('btl');
  if (size > 1 && job.localRank === 0) reportLimitedTransports(stack);

  if (stack.pml.faultTolerance && job.threads)
    throw new MpiError(
      'ERR_MPI_PARAM',
      '--with-ft ulfm needs ranks that are processes, since a thread cannot die alone. Leave out --threads.',
    );

  const seat = applyBinding(stack, job);
  const traceFile =
    stack.pml.trace && new TraceFile(stack.pml.trace, job, firstRankOn(job.host, map) === rank);
  const progress = stack.last('progress');
  const mechanisms = mechanismsOf(progress, job, seat);
  const communicationCores = mainKindOf(mechanisms) === 'helper' ? seat.communicationCores : 0;
  const { modex, layout, transports } = runModex(launcher, job, map, stack, communicationCores);
  const pml = new Pml(
    {
      job,
      transports,
      preferences: stack.preferences,
      modex,
      params: stack.pml,
      seat,
      progress,
      mechanisms,
    },
    (connection) =>
      new (stack.pml.check ? TypeCheckingEngine : RankEngine)(
        connection,
        rank,
        stack.preferences.protocols.map(({ name }) => name),
      ),
  );
  const { engine } = pml;
  const osc = new OscStack(stack.modules('osc'), stack.pml, job);
  const stats = (): Stats => osc.addTo(pml.stats());
  const group = new Group(
    Int32Array.from({ length: size }, (_, member) => member),
    rank,
  );
  const ulfm = stack.pml.faultTolerance ? tolerateFaults(engine, group, launcher) : undefined;
  const guards = stack.last('transparent') && new Guards(engine);
  const planner = new Planner(
    engine,
    collectiveComponents(stack),
    layout,
    resourcesOf(
      job,
      seat,
      transports.map(({ name }) => name),
      pml.progressName,
      pml.mechanism,
    ),
  );
  const world = new Communicator(new CommState(engine, group, 0), {
    planner,
    guards,
    osc,
    io: { params: stack.io, open },
  });
  const mpi = new Mpi(world, job, {
    threadConfig: {
      digest: algorithmDigest(stack),
      params: stack.algorithmParams,
      checks: stack.pml.check,
      directArrays: stack.pml.directArrays,
    },
    stats,
    toleratesFaults: ulfm !== undefined,
    prepareToLeave: () => ulfm?.finish(),
    leaveJob() {
      launcher.report?.({ rank, hasEnded: true });
      launcher.finalize();
    },
    abortAtExit: (code) => launcher.abortAtExit(code),
  });

  const checker = stack.pml.check ? new Checker(engine) : undefined;
  // The tracer comes before the stall reports, so that it has written its file when they end the job.
  if (traceFile) engine.addHooks(new Tracer(traceFile, job, engine));
  if (stack.pml.stats) engine.addHooks(new Summary(engine, stats));
  if (checker) engine.addHooks(checker);
  if (launcher.report)
    engine.addHooks(new StallReporter(engine, launcher.report, stack.pml.deadlocks, checker));
  afterExitListeners((code) => {
    try {
      mpi.exit(code);
    } finally {
      for (const hooks of engine.hooks) hooks.exiting?.();
    }
  });
  return mpi;
}

/** Opens a stack and joins the job with it. */
export function start(
  launcher: Launcher,
  loadComponents: () => readonly unknown[],
  params: Source['values'],
  openFile: OpenFile | undefined,
): Mpi {
  try {
    return assemble(launcher, loadComponents(), params, openFile);
  } catch (error) {
    const where = `init on rank ${launcher.rank}`;
    if (error instanceof MpiError) {
      const failure = new MpiError(error.code, `${where}: ${error.message}`);
      if (isRefusal(failure)) refuseJobIfUncaught(launcher, failure);
      throw failure;
    }
    throw new MpiError('ERR_MPI_INIT', `${where}: ${messageOf(error)}.`, { cause: error });
  }
}
