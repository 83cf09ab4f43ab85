/** The hosts that a scheduler has given to the job in which this command runs. */
import { isLaunched } from '@tsmpi/core/internal';
import { RANK_PROCESS_VARIABLE } from '@tsmpi/core/rank-process';
import { UsageError } from '../usage-error.ts';
import { MAX_SLOTS, parseHostList, readHostFile } from './hosts.ts';
import type { Host } from './hosts.ts';

export interface Allocation {
  /** Its name among Hydra's launchers. */
  readonly scheduler: 'slurm' | 'pbs' | 'lsf' | 'sge';
  readonly hosts: readonly Host[];
}

/** Reads a count for each host, as in `4(x2),1`. */
function slurmCounts(variable: string, hosts: number): number[] {
  const text = process.env[variable] ?? '';
  const runs = text.split(',').map((part) => {
    const [, count, times = '1'] = /^(\d+)(?:\(x(\d+)\))?$/.exec(part.trim()) ?? [];
    return { count: Number(count), times: Number(times) };
  });
  const total = runs.reduce((sum, { times }) => sum + times, 0);
  if (total === hosts && runs.every(({ count }) => count <= MAX_SLOTS))
    return runs.flatMap(({ count, times }) => Array<number>(times).fill(count));
  throw new UsageError(
    `${variable}=${text} does not give a count for each of the allocation's ${hosts} hosts.`,
  );
}

function slurmHosts(list: string): Host[] {
  const hosts = parseHostList(list, 'SLURM_JOB_NODELIST');
  // Within a step, the first variable describes only that step.
  const names = process.env.SLURM_STEP_NUM_TASKS
    ? ['SLURM_JOB_CPUS_PER_NODE']
    : ['SLURM_TASKS_PER_NODE', 'SLURM_JOB_CPUS_PER_NODE'];
  const variable = names.find((name) => process.env[name]);
  const counts = variable === undefined ? [] : slurmCounts(variable, hosts.length);
  return hosts.map(({ name }, index) => ({ name, slots: counts.at(index) }));
}

export function findAllocation(): Allocation | undefined {
  const { env } = process;
  const list = env.SLURM_JOB_NODELIST || env.SLURM_NODELIST;
  // A command that another launcher or a rank has started must not take the whole allocation.
  if (
    Number(env.SLURM_STEP_NUM_TASKS) > 1 ||
    (isLaunched() && !env.SLURM_STEP_NUM_TASKS) ||
    env[RANK_PROCESS_VARIABLE]
  )
    return undefined;
  if (list) return { scheduler: 'slurm', hosts: slurmHosts(list) };
  if (env.PBS_NODEFILE) return { scheduler: 'pbs', hosts: readHostFile(env.PBS_NODEFILE) };
  if (env.PE_HOSTFILE) return { scheduler: 'sge', hosts: readHostFile(env.PE_HOSTFILE) };
  const variable = ['LSB_MCPU_HOSTS', 'LSB_HOSTS'].find((name) => env[name]);
  if (variable) return { scheduler: 'lsf', hosts: parseHostList(env[variable] ?? '', variable) };
  return env.LSB_DJOB_HOSTFILE
    ? { scheduler: 'lsf', hosts: readHostFile(env.LSB_DJOB_HOSTFILE) }
    : undefined;
}
