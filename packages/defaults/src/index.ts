import { shm } from '@tsmpi/btl-shm';
import { tcp } from '@tsmpi/btl-tcp';
import { verbs } from '@tsmpi/btl-verbs';
import type { Component } from '@tsmpi/component';
import { initWith } from '@tsmpi/core';
import type { InitOptions, Mpi } from '@tsmpi/core';
import { algorithms } from '@tsmpi/nbc';
import { pipeline, policies } from '@tsmpi/rcache';
import { protocols } from '@tsmpi/rendezvous';

export * from '@tsmpi/core';

/** The stack that a program gets unless it lists its own. */
export const defaultComponents: readonly Component[] = [
  shm,
  verbs,
  tcp,
  ...protocols,
  pipeline,
  ...policies,
  ...algorithms,
];

/** Joins the job. Options add to the default stack. Later calls return the same instance. */
export const init: (options?: InitOptions) => Mpi = initWith(defaultComponents);
