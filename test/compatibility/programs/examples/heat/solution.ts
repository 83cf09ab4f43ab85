/** Standing waves on the unit square: half-waves across, half-waves down, and amplitude. */
const MODES = [
  [1, 1, 0.6],
  [2, 3, 0.7],
  [5, 2, 0.6],
] as const;

/** The exact temperature of a plate whose edges are held at zero. Each wave decays on its own. */
export function temperature(x: number, y: number, time: number): number {
  let total = 0;
  for (const [across, down, amplitude] of MODES) {
    const decay = Math.exp(-(Math.PI ** 2) * (across ** 2 + down ** 2) * time);
    total += amplitude * decay * Math.sin(across * Math.PI * x) * Math.sin(down * Math.PI * y);
  }
  return total;
}
