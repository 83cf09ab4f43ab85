/** A step of a plan, for other steps to wait on. */
export interface Step {
  readonly graph: object;
  readonly index: number;
}

/** The steps to wait for. `undefined` stands for none, which suits a loop's first round. */
export type After = Step | undefined | readonly After[];

export interface StepOptions {
  readonly after?: After;
}
