/** The receiver's overlap by the length of the message, and Cannon's matrix product. */
import { hosts, runFile } from '../job.ts';
import { mapValues, percent, tabulate } from '../paper.ts';
import type { Findings, Paper } from '../paper.ts';
import { flagsFor, runReceiverOverlap } from './receiver-overlap.ts';

const ENGINES = ['none', 'interrupt'] as const;
const LENGTHS = { '1 MiB': 2 ** 20, '4 MiB': 2 ** 22 };

export const kumar: Paper = {
  title: "Kumar et al.: a signal lets the rank's own thread answer a rendezvous",
  difference:
    "An adapter needs one signal to start its read. Over TCP the receiver's thread also copies the data out of the socket, which takes more signals, but little time beside this link's. The product's gain is the share of its time that the link takes, which the rate limit sets.",
  experiments: [
    {
      setting: 'A receive beside computation, over TCP at 400 Mbit/s',
      method: 'measured',
      beds: ['hosts'],
      async run(): Promise<Findings> {
        const results = await tabulate(['1 MiB', '4 MiB'], (length) =>
          tabulate(ENGINES, (engine) =>
            runReceiverOverlap(hosts('400mbit'), `--host a,b ${flagsFor(engine)}`, {
              bytes: LENGTHS[length],
              samples: 5,
            }),
          ),
        );
        const { none, interrupt } = results['4 MiB'];
        const groups = mapValues(results, (row) => mapValues(row, ({ hidden }) => 100 * hidden));
        return {
          figures: [
            {
              what: "The share of a long message's time that is hidden, without and with signals",
              paper: 'none, and almost 100%',
              ours: `${percent(none.hidden)} and ${percent(interrupt.hidden)}`,
              agrees: interrupt.hidden > none.hidden + 0.5,
            },
            {
              what: 'Signals for each blocking receive',
              paper: '0',
              ours: `${interrupt.signals.blocking}`,
              agrees: interrupt.signals.blocking === 0,
            },
          ],
          chart: { title: 'Hidden time in %', groups },
        };
      },
    },
    {
      setting: "Cannon's product of 600 × 600 matrices on 4 ranks, over TCP at 100 Mbit/s",
      method: 'measured',
      beds: ['hosts'],
      async run(): Promise<Findings> {
        const times = await tabulate(ENGINES, async (engine) => {
          const flags = `--host a:2,b:2 ${flagsFor(engine)}`;
          const text = await runFile(
            hosts('100mbit'),
            flags,
            'examples/cannon/main.ts',
            '--size=600',
          );
          return Number(/: (\d+) ms/.exec(text)?.[1]);
        });
        const saved = 1 - times.interrupt / times.none;
        return {
          figures: [
            {
              what: 'The time that signals save',
              paper: '20%',
              ours: percent(saved),
              agrees: saved > 0,
            },
          ],
        };
      },
    },
  ],
};
