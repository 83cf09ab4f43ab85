/** The interface of a kernel module, and its loader. */
import type { TypedArray } from '@tsmpi/core';
import type { Block, Edge, Neighbors, Region } from '../block.ts';
import type { Checks } from '../checks.ts';

/**
 * One sweep over the block. `boundary` and `compute` receive the values that were passed to `run`.
 */
export interface Stage {
  /**
   * The fields whose ghost cells the stage reads. They are exchanged while it runs, so the stage
   * must not write their owned cells.
   */
  readonly reads: readonly TypedArray[];
  /** The default is `all`. */
  readonly neighbors?: Neighbors;
  /** Applies the boundary condition: sets the ghost cells of one edge. */
  boundary?(edge: Edge, ...values: number[]): void;
  /**
   * Computes the cells of a region, and must write no others. Threads call it concurrently on
   * different regions.
   */
  compute(region: Region, ...values: number[]): void;
}

export interface KernelContext<Fields = Record<string, TypedArray>, Params = unknown> {
  /** This rank's block of the grid. */
  readonly block: Block;
  /** The `fields` that `createSolver` was given. All threads share their memory. */
  readonly fields: Fields;
  /** A structured clone of the `params` that `createSolver` was given. */
  readonly params: Params;
}

/**
 * A kernel module's default export. Each thread calls it once, and it returns the stages by name.
 */
export type Kernel<Fields = Record<string, TypedArray>, Params = unknown> = (
  context: KernelContext<Fields, Params>,
) => Record<string, Stage>;

const TYPESCRIPT = /\.([cm]?ts|tsx)$/;

/** A worker does not inherit its parent's module loader, so TypeScript is imported through tsx. */
async function importModule(url: string): Promise<unknown> {
  if (!TYPESCRIPT.test(new URL(url).pathname)) return import(url);
  const { tsImport } = await import('tsx/esm/api');
  return tsImport(url, import.meta.url);
}

export async function loadStages(
  checks: Checks,
  url: string,
  context: KernelContext,
): Promise<Map<string, Stage>> {
  type Exports = { readonly default?: Exports } | undefined;
  const { default: exported } = (await importModule(url)) as NonNullable<Exports>;
  // A CommonJS module's exports are all under `default`.
  const kernel: unknown = exported?.default ?? exported;
  checks.require(
    typeof kernel === 'function',
    `the default export of ${url}`,
    'a function',
    kernel,
  );
  const stages = new Map(
    Object.entries((await Promise.resolve((kernel as Kernel)(context))) ?? {}),
  );
  if (stages.size === 0)
    checks.fail(
      'ERR_MPI_ARG',
      'the kernel must return its stages, as in { step: { reads, compute } }.',
    );
  for (const [name, stage] of stages) {
    const {
      reads,
      compute,
      boundary,
      neighbors = 'all',
    } = { ...(stage as Partial<Record<keyof Stage, unknown>>) };
    checks.options(stage, ['reads', 'neighbors', 'boundary', 'compute']);
    checks.neighbors(neighbors as Neighbors);
    checks.require(typeof compute === 'function', `${name}.compute`, 'a function', compute);
    checks.require(
      boundary === undefined || typeof boundary === 'function',
      `${name}.boundary`,
      'a function',
      boundary,
    );
    const fields = Object.values(context.fields);
    const known =
      Array.isArray(reads) &&
      reads.every((field: TypedArray) => fields.some(({ buffer }) => buffer === field?.buffer));
    checks.require(known, `${name}.reads`, "a list of the solver's fields", reads);
  }
  return stages;
}
