const [WIDTH, LEFT, TOP, ROW] = [720, 270, 44, 24];
/** The axis is logarithmic, so that twice and half are equally far from the peer. */
const [LEAST, MOST] = [1 / 64, 4];
const TICKS = [1 / 32, 1 / 8, 1 / 2, 1, 2];

export interface Bar {
  readonly label: string;
  readonly ratio: number;
}

function place(ratio: number): number {
  const share = Math.log(Math.min(Math.max(ratio, LEAST), MOST) / LEAST) / Math.log(MOST / LEAST);
  return Math.round(LEFT + share * (WIDTH - LEFT - 40));
}

function text(x: number, y: number, anchor: string, words: string): string {
  return `<text x="${x}" y="${y}" text-anchor="${anchor}">${words}</text>`;
}

/** An SVG chart of the ratio of tsmpi's time to that of the best other MPI. */
export function drawChart(bars: readonly Bar[]): string {
  const [level, bottom] = [place(1), TOP + ROW * bars.length];
  const grid = TICKS.flatMap((tick) => [
    `<path d="M${place(tick)} ${TOP - 4}V${bottom}" stroke="${tick === 1 ? '#222' : '#ddd'}"/>`,
    text(place(tick), bottom + 16, 'middle', tick < 1 ? `1/${1 / tick}` : `${tick}`),
  ]);
  const rows = bars.flatMap(({ label, ratio }, row) => {
    const [y, end, wins] = [TOP + ROW * row, place(ratio), ratio < 1];
    return [
      text(LEFT - 30, y + 13, 'end', label),
      `<path d="M${level} ${y + 9}H${end}" stroke="${wins ? '#0072b2' : '#d55e00'}" stroke-width="16"/>`,
      text(end + (wins ? -5 : 5), y + 13, wins ? 'end' : 'start', ratio.toFixed(2)),
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${bottom + 28}" font-family="sans-serif" font-size="13" fill="#222">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    text(WIDTH / 2, 22, 'middle', "tsmpi's time over that of the best peer (left is faster)"),
    ...grid,
    ...rows,
    '</svg>\n',
  ].join('\n');
}
