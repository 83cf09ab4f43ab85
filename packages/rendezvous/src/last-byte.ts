import { choose, subtract } from '@tsmpi/component';
import type { Step, Value } from '@tsmpi/component';

/**
 * Moves `length` bytes so that the last byte lands last, which a sentinel depends on. If the link
 * does not guarantee that order, the last byte is moved by itself once the others have arrived.
 * Returns the step that moves the last byte.
 */
export function endingInOrder(
  length: Value,
  inOrder: Value,
  move: (offset: Value, bytes: Value, after?: Step) => Step,
): Step {
  const front = choose(inOrder, 0, subtract(length, 1));
  return move(front, subtract(length, front), move(0, front));
}
