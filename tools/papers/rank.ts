/** The program of a job that `jobOf` has started. */
import { init } from 'tsmpi';
import type { Mpi } from 'tsmpi';

type Program = (mpi: Mpi, options: unknown) => unknown;

const order = Buffer.from(process.argv[2], 'hex').toString();
const [url, name, options] = JSON.parse(order) as [string, string, unknown];
const programs = (await import(url)) as Record<string, Program>;
const mpi = init();
const result = await programs[name](mpi, options);
if (mpi.world.rank === 0) console.log(JSON.stringify(result));
