import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { ROOT, execute } from './command.ts';

/**
 * Builds native targets, and returns the build folder. With a name, that is a separate folder with
 * these settings.
 */
export async function buildNative(targets: string[], name = '', settings: string[] = []) {
  const folder = join(ROOT, 'build', name);
  for (const words of [
    ...(name ? [['-S', ROOT, '-B', folder, '-DCMAKE_UNITY_BUILD=ON', ...settings]] : []),
    ['--build', folder, '--parallel', `${availableParallelism()}`, '--target', ...targets],
  ]) {
    const { code, stderr } = await execute(['cmake', ...words], { limitMs: 450_000 });
    if (code !== 0) throw new Error(stderr);
  }
  return folder;
}
