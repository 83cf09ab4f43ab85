/**
 * A rank's debugger and profiler. Node's flags would give all ranks one port, and would stop in the
 * command's own code. These work in a rank that is a thread too.
 */
import { mkdirSync, realpathSync, writeFileSync } from 'node:fs';
import type * as Inspector from 'node:inspector';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { messageOf } from '@tsmpi/component';
import { afterExitListeners, notice } from '@tsmpi/core/internal';
import type { InspectorOptions, ProfileOptions } from '../rank-options.ts';
import { UsageError } from '../usage-error.ts';

function loadInspector(): typeof Inspector {
  return process.getBuiltinModule('node:inspector');
}

/** A session within the thread. It calls back before `post` returns. */
function openSession(): Inspector.Session {
  const session = new (loadInspector().Session)();
  session.connect();
  return session;
}

/** Sets a breakpoint at the program's first statement, once V8 has parsed it. */
function breakAtStart(path: string): void {
  const names = [path, realpathSync(path)].flatMap((name) => [name, pathToFileURL(name).href]);
  const session = openSession();
  session.on('Debugger.scriptParsed', ({ params: { url, scriptId } }) => {
    if (!names.includes(url)) return;
    const start = { scriptId, lineNumber: 0, columnNumber: 0 };
    session.post(
      'Debugger.getPossibleBreakpoints',
      { start, restrictToFunction: true },
      (_, found) =>
        session.post('Debugger.setBreakpoint', { location: found?.locations.at(0) ?? start }),
    );
  });
  // Once the user's debugger has resumed, it is the only one.
  session.once('Debugger.resumed', () => queueMicrotask(() => session.disconnect()));
  session.post('Debugger.enable');
}

export function openInspector(
  rank: number,
  program: string,
  { host, port, ranks, waits }: InspectorOptions,
): void {
  if (ranks && !ranks.includes(rank)) return;
  const inspector = loadInspector();
  if (!inspector.url()) inspector.open(port && port + rank, host);
  // Node has said that the port is taken.
  if (!inspector.url()) inspector.open(0, host);
  const url = inspector.url();
  if (!url) throw new UsageError(`no debugger can connect to rank ${rank} at ${host}.`);
  notice(`rank ${rank} ${waits ? 'waits for' : 'accepts'} a debugger at ${url}`);
  if (!waits) return;
  inspector.waitForDebugger();
  breakAtStart(program);
}

/** Samples this thread until it exits, and then writes a file that is named like Node's. */
export function startProfile(rank: number, { folder, intervalMicroseconds }: ProfileOptions): void {
  try {
    mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw new UsageError(`--cpu-prof-dir cannot be used: ${messageOf(error)}.`);
  }
  const time = new Date()
    .toISOString()
    .replace(/[-:]|\..*/g, '')
    .replace('T', '.');
  const path = join(folder, `CPU.${time}.${process.pid}.rank${rank}.cpuprofile`);
  const session = openSession();
  session.post('Profiler.enable');
  session.post('Profiler.setSamplingInterval', { interval: intervalMicroseconds });
  session.post('Profiler.start');
  afterExitListeners(() =>
    session.post('Profiler.stop', (_, { profile }) => {
      try {
        writeFileSync(path, JSON.stringify(profile));
      } catch (error) {
        notice(`rank ${rank} cannot write its profile: ${messageOf(error)}.`);
      }
    }),
  );
}
