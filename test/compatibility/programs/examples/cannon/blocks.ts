/** Square blocks of the two matrices, and their product. */

/** Small whole numbers, so that every order of summation gives the same bits. */
function elementOf(matrix: 'a' | 'b', row: number, column: number): number {
  return matrix === 'a' ? ((3 * row + 7 * column) % 11) - 5 : ((5 * row + 2 * column) % 13) - 6;
}

/** The block at (`row`, `column`), counted in blocks of `edge` elements. */
export function blockOf(
  matrix: 'a' | 'b',
  edge: number,
  row: number,
  column: number,
): Float64Array {
  return new Float64Array(edge * edge).map((_, at) =>
    elementOf(matrix, row * edge + Math.floor(at / edge), column * edge + (at % edge)),
  );
}

/** c += a × b */
export function multiplyAdd(c: Float64Array, a: Float64Array, b: Float64Array, edge: number): void {
  for (let row = 0; row < edge * edge; row += edge) {
    for (let inner = 0; inner < edge; inner++) {
      const factor = a[row + inner];
      const from = inner * edge;
      for (let column = 0; column < edge; column++) c[row + column] += factor * b[from + column];
    }
  }
}
