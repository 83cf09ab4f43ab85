import { MpiError, parseParameter, suggest } from '@tsmpi/component';
import type { Parameter, ParameterSet, ParameterValue, ParameterValues } from '@tsmpi/component';
import { isOpenMpiParameter } from './open-mpi.ts';
import type { Source } from './sources.ts';

/** A parameter, its value, and the source of that value. */
export interface Setting {
  readonly name: string;
  readonly parameter: Parameter;
  readonly value: ParameterValue;
  readonly origin: string;
}

/** The name that users type: `btl`, `shm` and `ringSize` give `btl_shm_ring_size`. */
export function parameterName(...parts: readonly (string | undefined)[]): string {
  return parts
    .filter(Boolean)
    .join('_')
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .replaceAll('-', '_')
    .toLowerCase();
}

/** Gives each parameter its value from the first source that sets it. */
export class Settings {
  /** Every parameter that has been read, by name. */
  readonly known = new Map<string, Setting>();
  readonly #sources: readonly Source[];

  constructor(sources: readonly Source[]) {
    this.#sources = sources;
  }

  read(name: string, parameter: Parameter): Setting {
    const source = this.#sources.find(({ values }) => values[name] !== undefined);
    const parsed = source
      ? parseParameter(parameter, source.values[name])
      : { value: parameter.default };
    const origin = source?.origin ?? 'default';
    if ('problem' in parsed) {
      throw new MpiError(
        'ERR_MPI_PARAM',
        `the parameter ${name} (from ${origin}) ${parsed.problem}`,
      );
    }
    const setting = { name, parameter, value: parsed.value, origin };
    this.known.set(name, setting);
    return setting;
  }

  /** Reads a set of parameters, whose full names start with `prefix`. */
  readAll<Set extends ParameterSet>(prefix: string, set: Set): ParameterValues<Set> {
    const values = Object.entries(set).map(([key, parameter]) => [
      key,
      this.read(parameterName(prefix, key), parameter).value,
    ]);
    return Object.fromEntries(values) as ParameterValues<Set>;
  }

  /** Throws if a source sets a parameter that has not been read. */
  rejectUnknown(): void {
    for (const { origin, values } of this.#sources) {
      const name = Object.keys(values).find(
        (key) => !this.known.has(key) && !isOpenMpiParameter(key),
      );
      if (name === undefined) continue;
      const hint = suggest(name, this.known.keys(), '"tsmpi info" lists them all.');
      throw new MpiError(
        'ERR_MPI_PARAM',
        `there is no parameter "${name}" (from ${origin}). ${hint}`,
      );
    }
  }
}
