import { MpiError, describeValue, suggest } from '@tsmpi/component';
import type { ErrorCode } from '@tsmpi/component';
import { isObject } from '@tsmpi/component/internal';

export function isIntegerFrom(value: unknown, min: number): value is number {
  return Number.isSafeInteger(value) && (value as number) >= min;
}

export function isListOf(value: unknown, isValid: (item: unknown) => boolean): value is unknown[] {
  return Array.isArray(value) && Array.from(value).every(isValid);
}

function show(value: unknown): string {
  return Array.isArray(value) ? `[${value.map(describeValue).join(', ')}]` : describeValue(value);
}

/** For libraries on the public API: the argument checks of one call. Their errors name the call and the rank. */
export class CallChecks {
  readonly where: string;

  constructor(call: string, rank: number) {
    this.where = `${call} on rank ${rank}`;
  }

  fail(code: ErrorCode, cause: string): never {
    throw new MpiError(code, `${this.where}: ${cause}`);
  }

  require(holds: boolean, name: string, wanted: string, given: unknown): void {
    if (!holds) this.fail('ERR_MPI_ARG', `${name} must be ${wanted}, not ${show(given)}.`);
  }

  options(options: unknown, known: readonly string[]): void {
    this.require(isObject(options), 'the options', `named, as in { ${known.join(', ')} }`, options);
    for (const name in options as object)
      if (!known.includes(name))
        this.fail('ERR_MPI_ARG', `there is no option "${name}". ${suggest(name, known)}`);
  }
}
