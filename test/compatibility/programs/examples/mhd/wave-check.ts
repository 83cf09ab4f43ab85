import { INDEX } from './equations.ts';
import { ACROSS, ALFVEN_SPEED, WAVE_NUMBER, alfvenWave } from './problems.ts';
import type { Simulation } from './simulation.ts';

/** Compares the Alfvén wave with the exact one: its speed, from its phase, and the root mean square error. */
export function checkWave(simulation: Simulation): { speed: number; error: number } {
  const { time } = simulation;
  const turned = WAVE_NUMBER * ALFVEN_SPEED * time;
  const [cosine, sine] = [Math.cos, Math.sin].map((wave) =>
    simulation.mean(
      (unknowns, x, y, z) =>
        wave(x + y + z - turned) *
        ACROSS[0].reduce((sum, part, axis) => sum + part * unknowns[INDEX.field + axis], 0),
    ),
  );
  const squares = simulation.mean((unknowns, x, y, z) =>
    alfvenWave(x, y, z, time).reduce(
      (sum, exact, index) => sum + (unknowns[index] - exact) ** 2,
      0,
    ),
  );
  return {
    speed: (turned + Math.atan2(sine, cosine)) / (WAVE_NUMBER * time),
    error: Math.sqrt(squares),
  };
}
