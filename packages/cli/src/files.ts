/** The package's programs. They are found from its exported entry, wherever this code is bundled. */
const DIST = import.meta.resolve('@tsmpi/cli');

export const RANK_MAIN: URL = new URL('rank/main.js', DIST);
export const FORMAT_HOOK: URL = new URL('rank/format-hook.js', DIST);
export const BENCH_MAIN: URL = new URL('bench/main.js', DIST);
