import { writeFileSync } from 'node:fs';
import { PNG } from 'pngjs';

const COLD = [33, 102, 172];
const WARM = [178, 24, 43];
const WHITE = 255;

/** Draws fields side by side on one scale: blue below zero, and red above. */
export function writePicture(path: string, fields: readonly Float64Array[], width: number): void {
  const peak = Math.max(
    ...fields.map((field) => field.reduce((most, value) => Math.max(most, Math.abs(value)))),
  );
  const picture = new PNG({ width: width * fields.length, height: fields[0].length / width });
  fields.forEach((field, panel) => {
    field.forEach((value, at) => {
      const strength = Math.abs(value / peak) ** 0.7;
      const colour = (value < 0 ? COLD : WARM).map((full) => WHITE + strength * (full - WHITE));
      const pixel = Math.floor(at / width) * picture.width + panel * width + (at % width);
      picture.data.set([...colour, WHITE], 4 * pixel);
    });
  });
  writeFileSync(path, PNG.sync.write(picture));
}
