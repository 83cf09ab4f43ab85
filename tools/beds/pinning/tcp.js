// Replaces the TCP transport by one whose registrations take time. `run` describes the model.
import { createRequire } from 'node:module';
import { tcp } from '@tsmpi/btl-tcp';
import { isUnavailable } from '@tsmpi/component';

/** @type {{ slowDown(transport: unknown): void }} */
const addon = createRequire(import.meta.url)(process.env.TSMPI_BED_ADDON ?? '');

/** @type {typeof tcp} */
export const pinningTcp = {
  ...tcp,
  open(params, job) {
    const module = tcp.open(params, job);
    if (!isUnavailable(module)) module.handles.forEach(addon.slowDown);
    return module;
  },
};
