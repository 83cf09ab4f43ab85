import type { ParameterSet, ParameterValues } from '@tsmpi/component';

/** The messaging layer's own parameters. Their names start with `pml_`. */
export const pmlParameters = {
  eagerLimit: {
    type: 'bytes',
    default: 64 * 1024,
    help: 'No longer message is sent before its receive is posted. A transport may set less.',
  },
  unexpectedLimit: {
    type: 'bytes',
    default: 256 * 1024 * 1024,
    min: 4096,
    help: 'The most that a rank keeps of messages that have no receive yet. Beyond its share, a sender waits.',
  },
  check: {
    type: 'boolean',
    default: false,
    help: 'What --check sets: no buffering, and checks on collectives, requests and windows.',
  },
  faultTolerance: {
    type: 'boolean',
    default: false,
    help: 'What --with-ft ulfm sets: the job goes on after a rank has died.',
  },
  trace: {
    type: 'string',
    default: '',
    help: 'What --trace sets: the file for a timeline of all ranks.',
  },
  stats: {
    type: 'boolean',
    default: false,
    help: 'What --stats sets: each rank prints its times and its traffic as it ends.',
  },
  deadlocks: {
    type: 'boolean',
    default: true,
    help: 'Whether tsmpi run ends a job whose ranks all wait for each other.',
  },
  protocols: {
    type: 'string',
    default: '',
    help: 'Protocols by length, as in "copy:256KiB,auto:4MiB,pipeline". Empty leaves it to their costs.',
  },
  offerWait: {
    type: 'integer',
    default: 20_000,
    max: 100_000,
    unit: 'µs',
    help: 'The longest that a send under put holds its announcement back for an offer that is likely to come.',
  },
  windowDelay: {
    type: 'integer',
    default: 4000,
    min: 8,
    max: 1_000_000,
    unit: 'µs',
    help: 'How often, at least, a rank with a window is checked for having left the library. Its progress engine then answers for it.',
  },
  windowLinger: {
    type: 'integer',
    default: 50,
    max: 1_000_000,
    unit: 'µs',
    help: 'How long a progress thread polls for the next access after it has served one. A crowded host does without.',
  },
  stripeSize: {
    type: 'bytes',
    default: 1024 * 1024,
    min: 4096,
    help: 'The most of a long message that one of several rails takes at a time.',
  },
  stripeDepth: {
    type: 'integer',
    default: 3,
    min: 1,
    max: 1024,
    help: 'How many stripes of a long message a rail has in flight.',
  },
  inlineCollectives: {
    type: 'boolean',
    default: true,
    help: 'Whether a short collective runs inline, without the scheduler. It changes only the speed.',
  },
  directArrays: {
    type: 'boolean',
    default: true,
    help: "Whether a call finds an array's address in V8's object, and not through Node-API. It changes only the speed.",
  },
  spinTime: {
    type: 'integer',
    default: 30,
    max: 60_000_000,
    unit: 'µs',
    help: 'How long a waiting rank spins. It never does when its host has more ranks than cores.',
  },
  yieldTime: {
    type: 'integer',
    default: 4000,
    max: 60_000_000,
    unit: 'µs',
    help: 'How long a waiting rank then polls while giving way to others, before it sleeps.',
  },
} as const satisfies ParameterSet;

export type PmlParameters = ParameterValues<typeof pmlParameters>;
