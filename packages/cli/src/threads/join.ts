import { connectLauncher, processState } from '@tsmpi/core/internal';
import { takeOverThreadStdio } from '../rank/stdio.ts';

/** Makes this worker thread the rank that the launcher has started its process as. */
export function joinFromThread(): void {
  const { rank } = (processState().launcher ??= connectLauncher());
  takeOverThreadStdio(rank, { input: 'none' }, new Int32Array(new SharedArrayBuffer(4)));
}
