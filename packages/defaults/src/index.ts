import { ofi } from '@tsmpi/btl-ofi';
import { shm } from '@tsmpi/btl-shm';
import { tcp } from '@tsmpi/btl-tcp';
import { verbs } from '@tsmpi/btl-verbs';
import type { Component } from '@tsmpi/component';
import { attachWith, initWith } from '@tsmpi/core/extend';
import type { AttachOptions, Attachment, InitOptions, Mpi, RankHandle } from '@tsmpi/core';
import { openFile } from '@tsmpi/io';
import { algorithms } from '@tsmpi/nbc';
import { oscComponents } from '@tsmpi/osc';
import { placements } from '@tsmpi/placement';
import { engines } from '@tsmpi/progress';
import { pipeline, policies } from '@tsmpi/rcache';
import { protocols } from '@tsmpi/rendezvous';
import { transparent } from '@tsmpi/transparent';

export * from '@tsmpi/core';

/** The stack that a program gets unless it lists its own. */
export const defaultComponents: readonly Component[] = [
  shm,
  ofi,
  verbs,
  tcp,
  ...protocols,
  pipeline,
  ...policies,
  ...algorithms,
  ...engines,
  ...placements,
  transparent,
  ...oscComponents,
];

/**
 * Joins the job. `options` add to the default stack. A later call returns the same instance, or
 * throws if it gives other options.
 *
 * A program that no launcher has started is a job of one rank. So is a rank's child process or
 * worker thread that calls `init`. There `init` prints a warning, unless the rank itself has called
 * `init` first.
 */
export const init: (options?: InitOptions) => Mpi = initWith(defaultComponents, openFile);

/**
 * In a worker thread: joins the rank that made the handle with `mpi.share()`. The worker then sends
 * and receives as that rank.
 */
export const attach: (handle: RankHandle, options?: AttachOptions) => Attachment =
  attachWith(defaultComponents);
