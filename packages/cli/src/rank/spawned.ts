/**
 * The entry point of each rank that `spawn` starts. Its argument is the name of the callers' invitation. The id
 * of a parent to end with may follow, and under `tsmpi run` the number of the first new rank.
 */
import {
  DEATH_ARGUMENT,
  abortOnUserSignal,
  deathName,
  discoverLauncher,
  notice,
  parseInvitation,
  processState,
} from '@tsmpi/core/internal';
import { endWithParent } from '@tsmpi/core/rank-process';
import { refuseToStart, restoreUserSignal, runProgram } from './load.ts';

const [name, parentPid, first] = process.argv.slice(2) as [string, string?, string?];

/** `tsmpi run` fails the spawn itself. Another launcher would leave the callers waiting. */
function failUnlessAnswered(code: number): void {
  if (Number(code) !== 0 || state.hasAnswered) return;
  notice('a spawned rank has exited without calling init(), which its callers wait for.');
  launcher.abortAtExit((process.exitCode = 1));
}

if (parentPid !== undefined) endWithParent(Number(parentPid));
restoreUserSignal();
// The dead rank may have finalized, or another may have published its death.
if (first === DEATH_ARGUMENT) process.on('uncaughtException', () => process.exit(0));
const state = processState();
const launcher = (state.launcher ??= discoverLauncher());
if (first === DEATH_ARGUMENT) {
  try {
    launcher.spawner?.publish(deathName(name), DEATH_ARGUMENT);
  } finally {
    // Hydra then sends no signal about this death.
    launcher.finalize();
  }
  process.exit(0);
}

const published = launcher.spawner?.lookup(name);
if (published === undefined) throw new Error(`the launcher has no invitation named ${name}`);
const invitation = parseInvitation(published, name);
state.invitation = { ...invitation, first: Number(first ?? invitation.first) };

if (!launcher.report) process.on('exit', failUnlessAnswered);
if (parentPid === undefined) abortOnUserSignal();

process.chdir(invitation.folder);
Object.assign(process.env, invitation.environment);
runProgram(invitation.program, launcher.rank, { stdio: { input: 'none' } }).catch(refuseToStart);
