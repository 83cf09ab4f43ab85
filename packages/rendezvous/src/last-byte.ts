import { choose, subtract } from '@tsmpi/component';
import type { Step, Value } from '@tsmpi/component';

/**
 * Moves `length` bytes so that the last lands last, as watching it requires. Where the link makes
 * no such promise, that byte goes alone once the others are in. Returns the step that moves it.
 */
export function endingInOrder(
  length: Value,
  inOrder: Value,
  move: (offset: Value, bytes: Value, after?: Step) => Step,
): Step {
  const front = choose(inOrder, 0, subtract(length, 1));
  return move(front, subtract(length, front), move(0, front));
}
