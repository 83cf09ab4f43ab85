import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT, program, project, tsmpi } from './harness/command.ts';

const FRAME = /^ +at (?:async )?(?:(.*?) \()?(?:file:\/\/)?(\S+?):(\d+):\d+\)?(?: \{)?$/gm;
/** What Node prints above an uncaught error: a place, that line of source, and a caret. */
const QUOTE = /^(?:file:\/\/)?(\S+):(\d+)\n(.*)\n\s*\^+$/gm;

function sourceLine(file: string, line: string) {
  const path = file.startsWith('tsmpi:') ? join(ROOT, file.slice('tsmpi:'.length)) : file;
  return readFileSync(path, 'utf8').split('\n')[Number(line) - 1];
}

function expectReadable(stderr: string) {
  const isOurs = (file: string) => /^tsmpi:|\/dist\//.test(file);
  const frames = [...stderr.matchAll(FRAME)].filter(([, , file]) => isOurs(file));
  expect(frames.length, stderr).toBeGreaterThan(0);
  // A minifier leaves names of one or two characters.
  const names = frames.map(([, name = '']) => name);
  expect(names.filter((name) => /(^|[.# ])[\w$]{1,2}$/.test(name))).toEqual([]);

  // Minified code has no indentation, and puts a statement straight after another.
  const lines = [
    ...frames.map(([, , file, line]) => sourceLine(file, line)),
    ...[...stderr.matchAll(QUOTE)].filter(([, file]) => isOurs(file)).map((quote) => quote[3]),
  ];
  expect(
    lines.filter((line) => !/^(\s|var )/.test(line) || /(?<!\$)[;{,]\w+[=(.]/.test(line)),
  ).toEqual([]);
}

describe.each(['', '--threads'])('an uncaught error has a readable trace %s', (flag) => {
  async function stderrOf(body: string) {
    const cwd = project({ 'app.mjs': program(body) });
    const { code, stderr } = await tsmpi(`run -n 2 ${flag} app.mjs`.split(/ +/), { cwd });
    expect(code).toBe(1);
    return stderr;
  }

  test('an MpiError', async () => {
    const stderr = await stderrOf(`function spread() { world.bcast(new Uint8Array(1), 7); }
      if (world.rank === 0) spread(); else world.barrier();`);
    expect(stderr).toMatch(
      /ERR_MPI_ROOT[^]*at \w*Communicator\.bcast .*\n +at spread .*app\.mjs:2:/,
    );
    expectReadable(stderr);
  });

  test("a throw in the program's operator", async () => {
    const stderr = await stderrOf(`function combine() { throw new RangeError('no sum'); }
      world.allreduce(new Float64Array(4), tsmpi.defineOp(combine));`);
    expect(stderr).toMatch(/RangeError.*: no sum\n +at (\w+\.)?combine .*app\.mjs:2:/);
    expectReadable(stderr);
  });

  test('a TypeError inside the library', async () => {
    const stderr = await stderrOf(`const { bcast } = world;
      if (world.rank === 0) bcast(new Uint8Array(1), 0); else world.barrier();`);
    expect(stderr).toMatch(/TypeError/);
    expectReadable(stderr);
  });
});
