/**
 * Ideal magnetohydrodynamics, with J = ∇ × B:
 *
 *   ∂ρ/∂t = −∇·(ρv)                    ∂v/∂t = −(v·∇)v − ∇p/ρ + J × B/ρ
 *   ∂p/∂t = −(v·∇)p − γp ∇·v           ∂B/∂t = ∇ × (v × B)
 */

export const GAMMA = 5 / 3;

// The unknowns of a point lie side by side. V8 folds only the constants that are not exported.
const [RHO, VX, VY, VZ, P, BX, BY, BZ] = [0, 1, 2, 3, 4, 5, 6, 7];
export const UNKNOWNS = 8;
export const INDEX = { density: RHO, pressure: P, field: BX };

// After them, ρv and v × B. Differencing those as they are conserves mass and ∇·B.
const [MX, MY, MZ, EX, EY, EZ] = [8, 9, 10, 11, 12, 13];
export const QUANTITIES = 14;

/** Writes the quantities of the point at `at`. */
export function expand(state: Float64Array, at: number, into: Float64Array): void {
  const rho = (into[RHO] = state[at + RHO]);
  const vx = (into[VX] = state[at + VX]);
  const vy = (into[VY] = state[at + VY]);
  const vz = (into[VZ] = state[at + VZ]);
  const bx = (into[BX] = state[at + BX]);
  const by = (into[BY] = state[at + BY]);
  const bz = (into[BZ] = state[at + BZ]);
  into[P] = state[at + P];
  into[MX] = rho * vx;
  into[MY] = rho * vy;
  into[MZ] = rho * vz;
  into[EX] = vy * bz - vz * by;
  into[EY] = vz * bx - vx * bz;
  into[EZ] = vx * by - vy * bx;
}

/** The quantities at a point, and their derivatives along each axis. */
export interface Sample {
  readonly mean: Float64Array;
  readonly x: Float64Array;
  readonly y: Float64Array;
  readonly z: Float64Array;
}

/** Writes the unknowns' rates of change. */
export function rates({ mean, x, y, z }: Sample, into: Float64Array): void {
  const vx = mean[VX];
  const vy = mean[VY];
  const vz = mean[VZ];
  const jx = y[BZ] - z[BY];
  const jy = z[BX] - x[BZ];
  const jz = x[BY] - y[BX];
  const lightness = 1 / mean[RHO];
  into[RHO] = -(x[MX] + y[MY] + z[MZ]);
  into[VX] = (jy * mean[BZ] - jz * mean[BY] - x[P]) * lightness;
  into[VY] = (jz * mean[BX] - jx * mean[BZ] - y[P]) * lightness;
  into[VZ] = (jx * mean[BY] - jy * mean[BX] - z[P]) * lightness;
  into[P] = -GAMMA * mean[P] * (x[VX] + y[VY] + z[VZ]);
  for (let carried = VX; carried <= P; carried++)
    into[carried] -= vx * x[carried] + vy * y[carried] + vz * z[carried];
  into[BX] = y[EZ] - z[EY];
  into[BY] = z[EX] - x[EZ];
  into[BZ] = x[EY] - y[EX];
}
