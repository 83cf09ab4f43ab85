/** A two-dimensional gas of soft discs in a periodic square. Nothing here communicates. */

/** The distance within which two discs repel each other. */
export const REACH = 1;
const STIFFNESS = 40;
const TIME_STEP = 0.01;
/** The distance between neighbours at the start. */
export const SPACING = 1.25;

/** A row for each disc. Positions and velocities have two numbers in a row. */
export interface Discs {
  readonly id: Int32Array;
  readonly position: Float64Array;
  readonly velocity: Float64Array;
}

/** The discs of a `side` × `side` lattice whose x is accepted. The lower half moves right, and the upper left. */
export function lattice(side: number, accepts: (x: number) => boolean): Discs {
  const at = (id: number): number[] => [
    ((id % side) + 0.5) * SPACING,
    (Math.floor(id / side) + 0.5) * SPACING,
  ];
  const ids = Array.from({ length: side * side }, (_, id) => id).filter((id) => accepts(at(id)[0]));
  const velocityOf = (id: number): number[] => [
    (2 * id < side * side ? 2 : -2) + Math.sin(12.9 * id),
    Math.sin(78.2 * id),
  ];
  return {
    id: Int32Array.from(ids),
    position: Float64Array.from(ids.flatMap(at)),
    velocity: Float64Array.from(ids.flatMap(velocityOf)),
  };
}

/** Sorts positions into square cells at least `REACH` wide, and gives the rows in the nine cells around a point. */
function cellsOf(position: Float64Array, length: number): (x: number, y: number) => number[] {
  const count = Math.floor(length / REACH);
  const cellAt = (x: number, y: number, across: number, up: number): number =>
    ((Math.floor((y / length) * count) + up + count) % count) * count +
    ((Math.floor((x / length) * count) + across + count) % count);
  const cells = new Map<number, number[]>();
  for (let row = 0; 2 * row < position.length; row++) {
    const cell = cellAt(position[2 * row], position[2 * row + 1], 0, 0);
    cells.set(cell, [...(cells.get(cell) ?? []), row]);
  }
  const steps = [-1, 0, 1];
  return (x, y) =>
    steps.flatMap((up) => steps.flatMap((across) => cells.get(cellAt(x, y, across, up)) ?? []));
}

/** Moves the discs by one step. `near` has their positions, and those of all other discs within reach. */
export function advance({ position, velocity }: Discs, near: Float64Array, length: number): void {
  const around = cellsOf(near, length);
  const shortest = (distance: number): number => distance - length * Math.round(distance / length);
  for (let at = 0; at < position.length; at += 2) {
    for (const other of around(position[at], position[at + 1])) {
      const [x, y] = [
        shortest(position[at] - near[2 * other]),
        shortest(position[at + 1] - near[2 * other + 1]),
      ];
      const distance = Math.hypot(x, y);
      if (distance === 0 || distance >= REACH) continue;
      const push = (TIME_STEP * STIFFNESS * (REACH - distance)) / distance;
      velocity[at] += push * x;
      velocity[at + 1] += push * y;
    }
  }
  position.forEach(
    (value, at) => (position[at] = (value + TIME_STEP * velocity[at] + length) % length),
  );
}
