/**
 * The program that each rank of `tsmpi doctor` runs. Its argument is the options. The ranks open no
 * transport: each trial is a job of two further processes, which may fail or hang alone.
 */
import { discoverLauncher, processState } from '@tsmpi/core/internal';
import { refuseToStart } from '../rank/load.ts';
import { describeReport } from './describe.ts';
import { Exchange } from './exchange.ts';
import type { DoctorOptions } from './records.ts';
import { EXIT_CODES, reportOf } from './report.ts';
import { runRound } from './round.ts';
import { Schedule } from './schedule.ts';
import { survey } from './survey.ts';

async function examine({ timeMs, patienceMs, json }: DoctorOptions): Promise<number> {
  const state = processState();
  const launcher = (state.launcher ??= discoverLauncher());
  const exchange = new Exchange(launcher);
  const cluster = survey(exchange);
  const { hosts } = cluster;
  const transports = [...new Set(hosts.flatMap((host) => Object.keys(host.transports)))];
  const schedule = new Schedule(transports, hosts.length);
  const show = (text: string): void =>
    void (launcher.rank === 0 && process.stderr.isTTY && process.stderr.write(`\r\x1b[K${text}`));

  for (;;) {
    const start = performance.now();
    const round = exchange.broadcast(() => (start < timeMs ? (schedule.next() ?? null) : null));
    if (!round) break;
    show(`${schedule.trials.length} trials done, now ${round.transport}`);
    // The last round gets the time to find a hang.
    const trials = await runRound(exchange, cluster, round, patienceMs, timeMs + 2 * patienceMs);
    schedule.record(round, trials, performance.now() - start);
  }
  show('');

  let code = 0;
  if (launcher.rank === 0) {
    const report = reportOf(hosts, transports, schedule.trials);
    console.log(json ? JSON.stringify(report, undefined, 2) : describeReport(report));
    code = EXIT_CODES[report.verdict];
  }
  launcher.fence();
  launcher.finalize();
  // The code is a verdict on a job that is over. An abort could make the launcher drop the report.
  state.launcher = { ...launcher, abortAtExit: () => {} };
  return code;
}

process.exit(await examine(JSON.parse(process.argv[2]) as DoctorOptions).catch(refuseToStart));
