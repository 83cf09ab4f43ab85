/** Shared by every copy of this package in the thread. */
const IS_LOADING = Symbol.for('tsmpi.pool.loading');
const holder = globalThis as { [IS_LOADING]?: boolean };

/** Whether this is a worker that is importing its module. A pool made there would start workers without end. */
export function isLoadingTasks(): boolean {
  return holder[IS_LOADING] === true;
}

export async function whileLoadingTasks(load: () => Promise<unknown>): Promise<unknown> {
  holder[IS_LOADING] = true;
  try {
    return await load();
  } finally {
    holder[IS_LOADING] = false;
  }
}
