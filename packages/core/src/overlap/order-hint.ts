import type { CommState } from '../comm/comm-state.ts';
import type { OrderHint } from '../coll/options.ts';

/**
 * Checks the hint even when transparent collectives are off, so that turning them on causes no new
 * error.
 */
export function checkOrderHint(
  comm: CommState,
  call: string,
  hints: OrderHint['hints'],
): number[] | undefined {
  const parts = call === 'bcast' ? Infinity : comm.group.size;
  const isPart = (part: number): boolean => Number.isSafeInteger(part) && part >= 0 && part < parts;
  const { order, ...others } = hints ?? {};
  if (typeof hints !== 'object' || hints === null || Object.keys(others).length > 0)
    comm.fail('ERR_MPI_ARG', call, `its only hint is { order }. The others are for ${call}Init.`);
  if (order === undefined) return undefined;
  if (!(
    Array.isArray(order) &&
    Array.from(order as number[]).every(isPart) &&
    new Set(order).size === order.length
  ))
    comm.fail(
      'ERR_MPI_ARG',
      call,
      `the hint order must list ${call === 'bcast' ? 'segments from 0' : `ranks from 0 to ${parts - 1}`}, each at most once.`,
    );
  return [...(order as number[])];
}
