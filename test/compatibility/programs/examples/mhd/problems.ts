/** States to start from, in a periodic box of side 2π. */
import { GAMMA } from './equations.ts';

export const SIDE = 2 * Math.PI;

export interface Problem {
  /** The unknowns at a point. */
  at(x: number, y: number, z: number): number[];
  /** A bound on the speed of any signal. */
  readonly fastest: number;
  readonly endTime: number;
}

/** The Orszag–Tang vortex, whose flow varies a little along z. Shocks form at about the end time. */
export const vortex: Problem = {
  at(x, y, z) {
    const drift = 0.2 * Math.sin(z);
    const flow = [-(1 + drift) * Math.sin(y), (1 + drift) * Math.sin(x), drift];
    return [GAMMA ** 2, ...flow, GAMMA, -Math.sin(y), Math.sin(2 * x), 0];
  },
  fastest: 3.5,
  endTime: 1.2,
};

const DENSITY = 4;
const FIELD = 3;
const AMPLITUDE = 0.3;
export const WAVE_NUMBER = Math.sqrt(3);
export const ALFVEN_SPEED = FIELD / Math.sqrt(DENSITY);
/** At right angles to the box's diagonal, and to each other. */
export const ACROSS = [
  [1, -1, 0].map((part) => part / Math.SQRT2),
  [1, 1, -2].map((part) => part / Math.sqrt(6)),
];

/** A circularly polarised Alfvén wave along the diagonal, which is exact at any amplitude. */
export function alfvenWave(x: number, y: number, z: number, time: number = 0): number[] {
  const phase = x + y + z - WAVE_NUMBER * ALFVEN_SPEED * time;
  const ripple = [0, 1, 2].map(
    (axis) => AMPLITUDE * (ACROSS[0][axis] * Math.cos(phase) + ACROSS[1][axis] * Math.sin(phase)),
  );
  const flow = ripple.map((part) => -part / Math.sqrt(DENSITY));
  return [DENSITY, ...flow, 1, ...ripple.map((part) => FIELD / WAVE_NUMBER + part)];
}

export const alfven: Problem = { at: alfvenWave, fastest: 1.9, endTime: 1 };
