import { MpiError, messageOf } from '@tsmpi/component';
import { Pml, mainKindOf, mechanismsOf } from '@tsmpi/pml/internal';
import type { Stats } from '@tsmpi/pml';
import { CommState } from '../comm/comm-state.ts';
import { Planner } from '../coll/planner.ts';
import { resourcesOf } from '../coll/resources.ts';
import { Communicator } from '../api/communicator.ts';
import type { OpenFile } from '../api/communicator.ts';
import { Group } from '../base/group.ts';
import { addTools } from './add-tools.ts';
import { ANYWHERE, applyBinding } from './binding.ts';
import { afterExitListeners } from './exit.ts';
import { algorithmDigest, digestOf, runModex } from './modex.ts';
import { locality } from './locality.ts';
import type { Launcher } from './launch/launcher.ts';
import { isRefusal, refuseJobIfUncaught } from './launch/refusal.ts';
import { writeStatusLine } from './launch/status-lines.ts';
import { discoverJob, exchangeLocalities } from './discover-job.ts';
import { openStack } from './open-stack.ts';
import { processState } from './process-state.ts';
import { Callers } from './spawn/callers.ts';
import { Directory } from './spawn/directory.ts';
import { answer, awaitCallers, jobWithCallers } from './spawn/join.ts';
import { Mpi } from '../api/mpi.ts';
import { TraceFile } from '../tools/trace-file.ts';
import { Tracer } from '../tools/tracer.ts';
import { TypeCheckingEngine } from '../tools/type-checking-engine.ts';
import { RankEngine } from '../engine/rank-engine.ts';
import type { Source } from './settings/sources.ts';
import { collectiveComponents } from './stack/stack.ts';
import { OscStack } from '../window/osc-stack.ts';
import { tolerateFaults } from './fault-tolerance.ts';
import { Guards } from '../overlap/guards.ts';

function assemble(
  launcher: Launcher,
  components: readonly unknown[],
  given: Source['values'],
  open: OpenFile | undefined,
): Mpi {
  const where = locality();
  const { job: worldJob, map } = discoverJob(launcher, where);
  const { invitation } = processState();
  const localities = invitation ? exchangeLocalities(launcher, where) : [];
  const job = invitation ? jobWithCallers(invitation, localities, launcher.rank) : worldJob;
  const { rank } = job;
  const params = { ...invitation?.params, ...given };
  const stack = openStack(components, params, job, invitation?.digest);

  // The callers have the cores that placement would give a spawned rank.
  const seat = invitation ? ANYWHERE : applyBinding(stack, job);
  const isFirstOnHost = !invitation && map.hostOf.indexOf(job.host) === rank;
  const traceFile = stack.pml.trace && new TraceFile(stack.pml.trace, job, isFirstOnHost);
  const progress = stack.last('progress');
  const mechanisms = mechanismsOf(progress, job, seat);
  const communicationCores = mainKindOf(mechanisms) === 'helper' ? seat.communicationCores : 0;
  const { modex, layout, transports } = runModex(launcher, worldJob, map, stack, {
    communicationCores,
    spawnedInto: invitation && invitation.callers.length + launcher.size,
  });
  const members = Int32Array.from(
    { length: launcher.size },
    (_, index) => (invitation?.first ?? 0) + index,
  );
  const directory = new Directory(members, modex, launcher.rank, where);
  const pml = new Pml(
    {
      job,
      transports,
      preferences: stack.preferences,
      modex: directory.modex,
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
  const group = new Group(members, rank);
  const ulfm = stack.pml.faultTolerance ? tolerateFaults(engine, group, launcher) : undefined;
  const guards = stack.last('transparent') && new Guards(engine);
  const planner = new Planner(
    engine,
    collectiveComponents(stack),
    invitation?.layout ?? layout,
    resourcesOf(
      job,
      seat,
      transports.map(({ name }) => name),
      pml.progressName,
      pml.mechanism,
    ),
  );
  const parts = { pml, world: group, directory, ulfm };
  const world = new Communicator(new CommState(engine, group, 0), {
    planner,
    guards,
    osc,
    io: { params: stack.io, open },
    dynamic: new Callers(launcher, parts, { params, digest: () => digestOf(stack) }),
  });
  const parent = invitation && answer(launcher, parts, world.shared, invitation, localities);
  const mpi = new Mpi(world, parent, worldJob, {
    threadConfig: {
      digest: algorithmDigest(stack),
      params: stack.algorithmParams,
      checks: stack.pml.check,
      directArrays: stack.pml.directArrays,
    },
    stats,
    prepareToLeave: () => parts.ulfm?.finish(),
    leaveJob() {
      launcher.report?.({ rank, hasEnded: true });
      launcher.finalize();
    },
    abortAtExit(code) {
      writeStatusLine(launcher, { rank, aborts: true });
      launcher.abortAtExit(code);
    },
  });

  // The tracer comes before the stall reports, so that it has written its file when they end the job.
  if (traceFile) engine.addHooks(new Tracer(traceFile, job, engine));
  addTools(engine, stack, launcher, stats);
  afterExitListeners((code) => {
    try {
      mpi.exit(code);
    } finally {
      for (const hooks of engine.hooks) hooks.exiting?.();
      writeStatusLine(launcher, { rank, exitCode: code });
    }
  });
  if (parent) awaitCallers(parent, ulfm !== undefined);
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
