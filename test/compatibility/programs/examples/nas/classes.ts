/** The sizes and the published results of the NAS Parallel Benchmarks 3.4. */

export interface FtClass {
  /** x is fastest. */
  readonly shape: readonly [x: number, y: number, z: number];
  /** After each iteration: the real and the imaginary part. */
  readonly checksums: readonly (readonly [number, number])[];
}

export const FT_CLASSES: Readonly<Record<string, FtClass>> = {
  S: {
    shape: [64, 64, 64],
    checksums: [
      [554.6087004964, 484.5363331978],
      [554.6385409189, 486.5304269511],
      [554.6148406171, 488.3910722336],
      [554.5423607415, 490.1273169046],
      [554.4255039624, 491.7475857993],
      [554.2683411902, 493.2597244941],
    ],
  },
  W: {
    shape: [128, 128, 32],
    checksums: [
      [567.3612178944, 529.3246849175],
      [563.1436885271, 528.2149986629],
      [559.402408997, 527.0996558037],
      [556.069804702, 526.0027904925],
      [553.089899125, 524.9400845633],
      [550.4159734538, 523.9212247086],
    ],
  },
  A: {
    shape: [256, 256, 128],
    checksums: [
      [504.6735008193, 511.404790551],
      [505.9412319734, 509.8809666433],
      [506.9376896287, 509.8144042213],
      [507.7892868474, 510.1336130759],
      [508.5233095391, 510.4914655194],
      [509.1487099959, 510.7917842803],
    ],
  },
};

export interface IsClass {
  readonly keys: number;
  /** All keys are below it. */
  readonly limit: number;
  /** Of five keys that are checked, and how many keys are less than each. */
  readonly indices: readonly number[];
  readonly ranks: readonly number[];
  /** What an iteration, from 1, adds to each of those. */
  shift(check: number, iteration: number): number;
}

export const IS_CLASSES: Readonly<Record<string, IsClass>> = {
  S: {
    keys: 2 ** 16,
    limit: 2 ** 11,
    indices: [48427, 17148, 23627, 62548, 4431],
    ranks: [0, 18, 346, 64917, 65463],
    shift: (check, iteration) => (check <= 2 ? iteration : -iteration),
  },
  W: {
    keys: 2 ** 20,
    limit: 2 ** 16,
    indices: [357773, 934767, 875723, 898999, 404505],
    ranks: [1249, 11698, 1039987, 1043896, 1048018],
    shift: (check, iteration) => (check < 2 ? iteration - 2 : -iteration),
  },
  A: {
    keys: 2 ** 23,
    limit: 2 ** 19,
    indices: [2112377, 662041, 5336171, 3642833, 4250760],
    ranks: [104, 17523, 123928, 8288932, 8388264],
    shift: (check, iteration) => (check <= 2 ? iteration - 1 : 1 - iteration),
  },
};
