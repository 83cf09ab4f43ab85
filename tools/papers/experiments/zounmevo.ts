/** A timer hides a late sender's message, and costs nothing where the receive needs no help. */
import { hosts } from '../job.ts';
import { mapValues, percent, tabulate } from '../paper.ts';
import type { Findings, Paper } from '../paper.ts';
import { flagsFor, runReceiverOverlap } from './receiver-overlap.ts';

export const zounmevo: Paper = {
  title: 'Zounmevo and Afsahi: a timer polls only for the receives that need it',
  difference:
    "With an adapter, a receive whose sender came first needs no more help. Over TCP the receiver's thread copies the data out of the socket, so the timer runs then too, and that copy cannot be hidden.",
  experiments: [
    {
      setting: 'A receive of 2 MiB beside computation, over TCP at 400 Mbit/s',
      method: 'measured',
      beds: ['hosts'],
      async run(): Promise<Findings> {
        const results = await tabulate(['none', 'interrupt', 'timer'], (engine) =>
          runReceiverOverlap(hosts('400mbit'), `--host a,b ${flagsFor(engine)}`, {
            bytes: 2 ** 21,
            samples: 7,
          }),
        );
        const { none, timer } = results;
        const hidden = mapValues(results, (result) => 100 * result.hidden);
        return {
          figures: [
            {
              what: "The share of a late sender's message that is hidden, without and with the timer",
              paper: 'none, and close to 100%',
              ours: `${percent(none.hidden)} and ${percent(timer.hidden)}`,
              agrees: timer.hidden > none.hidden + 0.5,
            },
            {
              what: 'Signals for each blocking receive',
              paper: '0',
              ours: `${timer.signals.blocking}`,
              agrees: timer.signals.blocking === 0,
            },
          ],
          chart: { title: 'Hidden time in %', groups: { '2 MiB': hidden } },
        };
      },
    },
  ],
};
