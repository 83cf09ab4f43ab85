/** A mistake on the command line. It is shown as one message, without a stack. */
export class UsageError extends Error {}
