/** The entry point of a worker that a rank starts. The worker's own file is its first argument. */
import { registerLoader, startMain } from './load.ts';

const [file, ...args] = process.argv.slice(2);
registerLoader();
startMain(file, args);
