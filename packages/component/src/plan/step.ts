/** A step of a plan, for other steps to wait on. */
export interface Step {
  /** Identifies the plan that the step belongs to. */
  readonly graph: object;
  /** The step's position in that plan. */
  readonly index: number;
}

/** The steps to wait for. `undefined` stands for none, which suits a loop's first round. */
export type After = Step | undefined | readonly After[];

export interface StepOptions {
  /** The steps that must finish before this one starts. The default is none. */
  readonly after?: After;
}
