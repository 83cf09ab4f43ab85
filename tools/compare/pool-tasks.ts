/** The tasks of the pools' comparison. pool.py has the same. */

export function empty(): void {}

export function echo(array: Float64Array): Float64Array {
  return array;
}

export function work(timeMs: number): void {
  for (const end = performance.now() + timeMs; performance.now() < end;);
}

let move: ((array: Float64Array) => unknown) | undefined;

/** Piscina can hand a result over without copying it. */
export async function echoMoved(array: Float64Array): Promise<unknown> {
  move ??= (await import('piscina')).move;
  return move(array);
}
