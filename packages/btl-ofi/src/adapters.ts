import { existsSync, readdirSync } from 'node:fs';

function hasEntries(folder: string): boolean {
  return existsSync(folder) && readdirSync(folder).length > 0;
}

/** An EFA device is one of the kernel's RDMA devices, under a name that differs between systems. */
function hasEfa(sys: string): boolean {
  const driver = `${sys}/bus/pci/drivers/efa`;
  return existsSync(driver) && readdirSync(driver).some((name) => name.includes(':'));
}

/**
 * The providers for this host's adapters, best first. It asks sysfs, because loading libfabric takes
 * up to 0.2 s and several MiB.
 */
export function providersForAdapters(sys: string = '/sys'): string[] {
  return [
    ...(hasEntries(`${sys}/class/cxi`) ? ['cxi'] : []),
    ...(hasEfa(sys) ? ['efa'] : []),
    ...(existsSync(`${sys}/class/infiniband/hfi1_0`) ? ['opx', 'psm2'] : []),
  ];
}
