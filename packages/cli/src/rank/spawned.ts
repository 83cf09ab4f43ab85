/**
 * The entry point of each rank that `spawn` starts. Its argument is the name of the callers' invitation. Under
 * `tsmpi run`, the launcher's process id and the number of the first new rank follow.
 */
import { abortOnUserSignal, discoverLauncher, notice, processState } from '@tsmpi/core/internal';
import type { Invitation } from '@tsmpi/core/internal';
import { endWithParent } from '@tsmpi/core/rank-process';
import { refuseToStart, restoreUserSignal, runProgram } from './load.ts';

const [name, launcherPid, first] = process.argv.slice(2) as [string, string?, string?];
const state = processState();
restoreUserSignal();
if (launcherPid === undefined) {
  abortOnUserSignal();
  // Another launcher would leave the callers waiting.
  process.on('exit', (code) => {
    if (Number(code) !== 0 || state.hasAnswered) return;
    notice('a spawned rank has exited without calling init(), which its callers wait for.');
    state.launcher?.abortAtExit((process.exitCode = 1));
  });
} else {
  endWithParent(Number(launcherPid));
}

const launcher = (state.launcher ??= discoverLauncher());
const published = launcher.spawner?.lookup(name);
if (published === undefined) throw new Error(`the launcher has no invitation named ${name}`);
const invitation = JSON.parse(published) as Invitation;
state.invitation = { ...invitation, first: Number(first ?? invitation.first) };
process.chdir(invitation.folder);
Object.assign(process.env, invitation.environment);
runProgram(invitation.program, launcher.rank, { stdio: { input: 'none' } }).catch(refuseToStart);
