/** A radix-2 transform of one length, on complex numbers whose two parts lie side by side. */
export class Fft {
  readonly #length: number;
  readonly #cosines: Float64Array;
  readonly #sines: Float64Array;
  readonly #reversed: Int32Array;

  /** The length is a power of two. */
  constructor(length: number) {
    const angles = new Float64Array(length / 2).map((_, index) => (2 * Math.PI * index) / length);
    this.#length = length;
    this.#cosines = angles.map(Math.cos);
    this.#sines = angles.map(Math.sin);
    this.#reversed = new Int32Array(length);
    for (let index = 1; index < length; index++)
      this.#reversed[index] = (this.#reversed[index >> 1] >> 1) | ((index & 1) * (length >> 1));
  }

  /**
   * Transforms `width` neighbouring sequences in place, without scaling. They start at the number `first`,
   * and their terms lie `stride` numbers apart. `sign` is that of the exponent.
   */
  run(data: Float64Array, first: number, stride: number, width: number, sign: number): void {
    const length = this.#length;
    for (let index = 0; index < length; index++) {
      const distance = 2 * stride * (this.#reversed[index] - index);
      const start = 2 * (first + index * stride);
      for (let at = start; distance > 0 && at < start + 2 * width; at++) {
        const kept = data[at];
        data[at] = data[at + distance];
        data[at + distance] = kept;
      }
    }
    for (let half = 1; half < length; half *= 2) {
      const distance = 2 * stride * half;
      for (let turn = 0, angle = 0; turn < half; turn++, angle += (length >> 1) / half) {
        const cosine = this.#cosines[angle];
        const sine = sign * this.#sines[angle];
        for (let index = turn; index < length; index += 2 * half) {
          const start = 2 * (first + index * stride);
          for (let at = start; at < start + 2 * width; at += 2) {
            const real = cosine * data[at + distance] - sine * data[at + distance + 1];
            const imaginary = sine * data[at + distance] + cosine * data[at + distance + 1];
            data[at + distance] = data[at] - real;
            data[at + distance + 1] = data[at + 1] - imaginary;
            data[at] += real;
            data[at + 1] += imaginary;
          }
        }
      }
    }
  }
}
