import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { ROOT, execute } from './command.ts';

const SERVE = `
  const { runServer } = require('verdaccio');
  const packages = { '**': { access: '$all', publish: '$all' } };
  const settings = { storage: process.argv[1], self_path: process.argv[1], max_body_size: '100mb' };
  runServer({ ...settings, packages, uplinks: {}, web: { enable: false }, log: { level: 'fatal' } }).then((server) => {
    server.listen(0, '127.0.0.1', () => process.send(server.address().port));
  });
  process.on('disconnect', () => process.exit());`;

/** A Verdaccio on loopback that knows no other registry, and folders that use it. */
export async function startRegistry() {
  const home = mkdtempSync(join(tmpdir(), 'tsmpi-test-'));
  const server = spawn(process.execPath, ['-e', SERVE, join(home, 'storage')], {
    cwd: ROOT,
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const [port] = await once(server, 'message');
  const url = `http://127.0.0.1:${port}/`;
  writeFileSync(join(home, 'npmrc'), `//127.0.0.1:${port}/:_authToken=none\n`);

  // The variables that an npm script inherits would otherwise override these settings.
  const inherited = Object.keys(process.env).filter((name) => /^npm_/i.test(name));
  const env = {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    npm_config_registry: url,
    npm_config_userconfig: join(home, 'npmrc'),
    npm_config_cache: join(home, 'cache'),
    npm_config_ignore_scripts: 'true',
    npm_config_audit: 'false',
    npm_config_fund: 'false',
    npm_config_update_notifier: 'false',
  };

  function inFolder(cwd: string) {
    const attempt = (words: string | string[], more = {}) =>
      execute(typeof words === 'string' ? words.split(' ') : words, {
        cwd,
        env: { ...env, ...more },
        limitMs: 450_000,
      });
    /** Returns what it prints, and throws if it fails. */
    const run = async (words: string | string[], more = {}) => {
      const { code, stdout, stderr } = await attempt(words, more);
      if (code !== 0) throw new Error(`${words} failed:\n${stdout}${stderr}`);
      return stdout;
    };
    return { path: cwd, attempt, run };
  }

  return {
    url,
    /** A new project outside the checkout. */
    folder(files: Record<string, string> = {}) {
      const path = mkdtempSync(join(home, 'project-'));
      for (const [name, text] of Object.entries({ 'package.json': '{}', ...files })) {
        mkdirSync(dirname(join(path, name)), { recursive: true });
        writeFileSync(join(path, name), text);
      }
      return inFolder(path);
    },
    /** A copy of the built checkout as a repository of its own, which a release may change. */
    async copyCheckout() {
      const copy = inFolder(join(home, 'checkout'));
      cpSync(ROOT, copy.path, {
        recursive: true,
        filter: (path) => !['.git', '.nx', 'build', 'node_modules'].includes(relative(ROOT, path)),
      });
      await copy.run(['cp', '-a', join(ROOT, 'node_modules'), '.']);
      await copy.run('git init -q');
      await copy.run('git config user.name test');
      await copy.run('git config user.email test@localhost');
      await copy.run('git add -A');
      await copy.run('git commit -qm Start');
      return copy;
    },
    async stop() {
      server.kill('SIGKILL');
      await once(server, 'exit');
      rmSync(home, { recursive: true });
    },
  };
}
