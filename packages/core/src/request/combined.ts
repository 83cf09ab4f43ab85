/** Requests that the engine does not know, and that complete when several others have. */
import { StatusCode } from '@tsmpi/pml/internal';
import type { Group } from '../base/group.ts';
import type { RankEngine } from '../engine/rank-engine.ts';
import { Request } from './request.ts';

/** Keeps `request` pending until all its parts have completed. It may be pending already. */
export function completeAfter(request: Request<unknown>, parts: readonly Request<unknown>[]): void {
  let left = 1;
  const countDown = (): void => {
    if (--left > 0) return;
    request.status = StatusCode.Done;
    request.onComplete?.(request);
  };
  request.status = StatusCode.Pending;
  for (const part of parts) {
    if (!part.pending) continue;
    left++;
    part.whenComplete(countDown);
  }
  countDown();
}

/** `finish` gives the result, once all parts have completed. It should wait for each, to throw its error. */
export function combine<Result>(
  { engine, group }: { readonly engine: RankEngine; readonly group: Group },
  call: string,
  parts: readonly Request<unknown>[],
  finish: () => Result,
): Request<Result> {
  const arrays = () => parts.flatMap((part) => part.arrays());
  const request = new Request({ engine, group, call, ops: { finish, arrays } }, undefined);
  completeAfter(request, parts);
  return request;
}
