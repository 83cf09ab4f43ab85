/** The URL of one of the package's programs, wherever the code that asks is bundled. */
export function programUrl(
  name: 'rank/main' | 'rank/hooks' | 'bench/main' | 'threads/main' | 'threads/host-main',
): URL {
  return new URL(`${name}.js`, import.meta.resolve('@tsmpi/cli'));
}
