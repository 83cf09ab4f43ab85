import { fileURLToPath } from 'node:url';
import { isLaunched } from '@tsmpi/core/internal';
import { findApplication } from '../application.ts';
import { exec } from '../commands.ts';
import { programUrl } from '../files.ts';
import type { DoctorFlags } from '../flags.ts';
import { launch } from '../launch.ts';
import type { DoctorOptions } from './records.ts';

/** Runs `tsmpi doctor`: as one rank under another launcher, or as a job. */
export async function doctor(given: DoctorFlags): Promise<void> {
  const options: DoctorOptions = {
    timeMs: given.time,
    patienceMs: given.patience,
    json: given.json ?? false,
  };
  // Trials are processes, so that one can be killed alone.
  const flags = { ...given, threads: undefined, threadsPerProcess: undefined, withFt: undefined };
  const [file, args] = [fileURLToPath(programUrl('doctor')), [JSON.stringify(options)]];
  // Under srun without PMI, a rank says which flag is missing. Separate jobs would each find no error.
  if (isLaunched() || Number(process.env.SLURM_STEP_NUM_TASKS) > 1) return exec(file, args, flags);
  process.exit(await launch([await findApplication([file, ...args], flags, flags)], flags, 2));
}
