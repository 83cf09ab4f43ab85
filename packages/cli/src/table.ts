/**
 * Formats rows as aligned columns. With left alignment, a row's last cell does not widen its
 * column.
 */
export function alignColumns(
  rows: readonly (readonly string[])[],
  side: 'left' | 'right' = 'left',
): string[] {
  const spare = side === 'left' ? 1 : 0;
  const pad = (cell: string, column: number): string => {
    const widths = rows.map((row) => (column < row.length - spare ? row[column].length : 0));
    return cell[side === 'left' ? 'padEnd' : 'padStart'](Math.max(...widths));
  };
  return rows.map((row) => row.map(pad).join('  ').trimEnd());
}
