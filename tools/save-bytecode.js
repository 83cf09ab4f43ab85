// A short job that runs a precompiled script of tsmpi, and saves the bytecode that this has needed.
import { readFileSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { Script } from 'node:vm';

const [path, filename, bytecodePath] = process.argv.slice(2);
const script = new Script(readFileSync(path, 'latin1'), { filename });
const module = { exports: /** @type {typeof import('tsmpi')} */ ({}) };
const meta = { url: pathToFileURL(path).href };
script.runInThisContext()(module, meta, (/** @type {string} */ name) => import(name));

// The script's module reads every export, and each has a getter.
const { init } = { ...module.exports };
const mpi = init();
const { world } = mpi;
const { rank } = world;
const data = new Float64Array(1);
world.barrier();
world.allreduce(data, 'sum');
if (rank % 2 === 0) world.recv(data, rank + 1);
else world.send(data, rank - 1);
mpi.finalize();
if (rank === 0) writeFileSync(bytecodePath, script.createCachedData());
