import { resolve } from 'node:path';
import { defineTuner } from '@tsmpi/component';
import { recursiveDoubling } from '../allreduce/recursive-doubling.ts';
import { ResultsFile } from './results-file.ts';
import { search } from './search.ts';

/**
 * A persistent collective tries the ways to run it on the program's own calls, with the computation
 * between start and wait, and keeps the fastest. (After NBC-SIA.)
 */
export const tuner = defineTuner({
  name: 'tuner',
  summary: 'Each persistent collective finds its best algorithm and progress mode as it runs.',
  // The ranks agree on their times by an allreduce.
  requires: [recursiveDoubling],
  parameters: {
    callsPerTrial: {
      type: 'integer',
      default: 6,
      min: 1,
      max: 10_000,
      help: 'How many calls in a row a candidate is timed on, unless a hint says so. Short calls get more.',
    },
    costRatio: {
      type: 'number',
      default: 4,
      min: 1,
      help: 'An algorithm is not tried if it is predicted to take more than so many times the cheapest.',
    },
    file: {
      type: 'string',
      default: '',
      help: 'Where results are saved, and loaded from in later runs. Empty keeps none.',
    },
  },
  open(params) {
    const file = params.file === '' ? undefined : new ResultsFile(resolve(params.file));
    return {
      search: (problem) => search(problem, params),
      recall: (key) => file?.recall(key),
      remember: (key, choice) => file?.remember(key, choice),
    };
  },
});
