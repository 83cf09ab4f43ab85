/** The limits and settings of the hosts that stand in a job's way, each with its cure. */
import { formatLimit, formatList } from './format.ts';
import { groupBy } from './group-by.ts';
import type { Host } from './records.ts';
import { isWithinHost } from './results.ts';
import type { Finding, Result } from './results.ts';

const MIB = 1024 ** 2;
/** Below this, few long messages can be registered at a time. */
const AMPLE_LOCKED_BYTES = 256 * MIB;
const SPARE_FILES = 256;
/** One connection each way, on each of two rails. */
const FILES_PER_RANK = 4;
const WHERE_TO_RAISE =
  'where the ranks start: in the job script, /etc/security/limits.conf, or the service file of the scheduler or sshd';

function namesOf(hosts: readonly Host[]): string {
  return formatList(hosts.map(({ name }) => name));
}

/** One finding for each distinct problem, with the hosts that have it. */
function wherever(
  hosts: readonly Host[],
  problemOf: (host: Host) => string | false | undefined,
  cure: string,
  severity: Finding['severity'] = 'warning',
): Finding[] {
  return groupBy(hosts, (host) => problemOf(host) || undefined).map(([problem, group]) => ({
    severity,
    problem: `On ${namesOf(group)}, ${problem}`,
    cure,
  }));
}

/** A transport that the limit keeps from opening has no traits, and names the limit in its reason. */
function locksMemory(result: Result): boolean {
  return result.traits?.locksMemory ?? ('reason' in result && result.reason.includes('ulimit -l'));
}

function limitFindings(hosts: readonly Host[], results: readonly Result[]): Finding[] {
  const ranks = hosts.reduce((sum, host) => sum + host.ranks, 0);
  const files = SPARE_FILES + FILES_PER_RANK * ranks;
  const locking = new Set(results.filter(locksMemory).map(({ transport }) => transport));
  return [
    ...wherever(
      hosts,
      ({ limits: { lockedBytes = Infinity } }) =>
        locking.size > 0 &&
        lockedBytes < AMPLE_LOCKED_BYTES &&
        `locked memory is limited to ${formatLimit(lockedBytes)}. That can keep ${[...locking].join(' or ')} from opening, limit its peers, or slow its long messages.`,
      `Set "ulimit -l unlimited" ${WHERE_TO_RAISE}.`,
    ),
    ...wherever(
      hosts,
      ({ limits: { openFiles = Infinity } }) =>
        openFiles < files &&
        `a process may have ${openFiles} open files. A rank that talks to all others may run out.`,
      `Set "ulimit -n ${files}" or more ${WHERE_TO_RAISE}.`,
    ),
    ...wherever(
      hosts,
      ({ limits: { fileBytes } }) =>
        fileBytes !== undefined &&
        `a file may have ${formatLimit(fileBytes)}. That also limits shared memory and the arrays of mpi.alloc.`,
      `Set "ulimit -f unlimited" ${WHERE_TO_RAISE}.`,
    ),
    ...wherever(
      hosts,
      ({ limits: { addressBytes } }) =>
        addressBytes !== undefined &&
        `the address space is limited to ${formatLimit(addressBytes)}. An array of mpi.alloc takes twice its length of that.`,
      `Set "ulimit -v unlimited" ${WHERE_TO_RAISE}.`,
    ),
  ];
}

function copyFindings(hosts: readonly Host[], results: readonly Result[]): Finding[] {
  const slowed = new Map(
    results
      .filter((result) => isWithinHost(result) && result.state === 'works' && result.copiesTwice)
      .map(({ hosts: [name], transport }) => [name, transport]),
  );
  const cureOn = ({ name, parameters, ptraceScope = 0 }: Host): string | undefined => {
    if (!slowed.has(name)) return undefined;
    const parameter = `btl_${slowed.get(name)}_single_copy`;
    if (parameter in parameters) return `Leave the parameter ${parameter} on.`;
    return ptraceScope > 1
      ? `Set kernel.yama.ptrace_scope to 0 or 1. It is ${ptraceScope}.`
      : 'Allow process_vm_readv and process_vm_writev, as with "docker run --cap-add SYS_PTRACE", or send from arrays of mpi.alloc.';
  };
  return groupBy(hosts, cureOn).map(([cure, group]) => ({
    severity: 'warning',
    problem: `On ${namesOf(group)}, ranks do not read each other's memory, so long messages take two copies.`,
    cure,
  }));
}

function difference(
  hosts: readonly Host[],
  what: string,
  valueOf: (host: Host) => string | undefined,
  cure: string,
): Finding[] {
  const groups = groupBy(hosts, valueOf);
  if (groups.length < 2) return [];
  const values = groups.map(([value, group]) => `${value} on ${namesOf(group)}`);
  return [
    { severity: 'warning', problem: `The hosts differ in ${what}: ${values.join('; ')}.`, cure },
  ];
}

function differences(hosts: readonly Host[]): Finding[] {
  const usable = hosts.filter(({ problem }) => problem === undefined);
  const parameters = new Set(usable.flatMap((host) => Object.keys(host.parameters)));
  const interfaces = new Set(hosts.flatMap((host) => host.interfaces.map(({ name }) => name)));
  const sameProject = 'Install the same project and node_modules on every host.';
  return [
    ...difference(hosts, 'Node', ({ node }) => node, 'Load the same Node on every host.'),
    ...difference(hosts, 'tsmpi', ({ tsmpi }) => tsmpi, sameProject),
    ...difference(
      usable,
      'their transports',
      ({ transports }) => Object.keys(transports).sort().join(),
      'Give every host the same components, and the same parameter btl.',
    ),
    ...[...parameters].flatMap((name) =>
      difference(
        usable,
        `the parameter ${name}`,
        (host) => host.parameters[name] ?? 'the default',
        "Unless that is meant, set it with --mca, or look at each host's TSMPI_MCA_ variables and tsmpi.config.json.",
      ),
    ),
    ...[...interfaces].flatMap((name) =>
      difference(
        hosts,
        `the MTU of ${name}`,
        (host) => host.interfaces.find((each) => each.name === name)?.mtu?.toString(),
        'Give all interfaces of one network the same MTU, or long messages may be lost.',
      ),
    ),
  ];
}

export function hostFindings(hosts: readonly Host[], results: readonly Result[]): Finding[] {
  const containers = groupBy(hosts, ({ machine }) => machine).flatMap(([, group]) =>
    group.length > 1 ? group : [],
  );
  return [
    ...wherever(
      hosts,
      ({ problem }) => problem && `no rank can start: ${problem}`,
      'Mend that. "tsmpi info" on the host lists its components and parameters.',
      'error',
    ),
    ...wherever(
      containers,
      () => 'ranks of one machine are in different containers, and cannot share memory.',
      'Run the ranks of a host in one container, as "apptainer exec --sharens" does.',
    ),
    ...limitFindings(hosts, results),
    ...copyFindings(hosts, results),
    ...differences(hosts),
  ];
}
