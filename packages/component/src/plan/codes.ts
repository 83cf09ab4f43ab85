/**
 * The vocabulary of compiled plans. The build generates the executor's C++ enumerations from this
 * file, so every export is a number or a table of numbers.
 */

/** Of the component interface and of these codes. A component or an engine with another is refused. */
export const INTERFACE_VERSION = 1;

/** What a step does. Each comment lists the step's operands. */
export const StepCode = {
  /** region, first variable, offset, length, the segment that a kept registration is widened to */
  Register: 0,
  /** region */
  Release: 1,
  /** bytes of data that go with it, words… */
  Announce: 2,
  /** the peer's step, whether to send it, words… */
  Notify: 3,
  /** first variable, number of words */
  Expect: 4,
  /** region, offset, length, remote offset, the remote region's words… */
  Read: 5,
  /** As for `Read`. */
  Write: 6,
  /** the peer's step, offset, length, bytes per fragment */
  SendFragments: 7,
  /** length */
  ReceiveFragments: 8,
  /** length, buffer, offset, peer, ordinal */
  Send: 9,
  /** As for `Send`. */
  Receive: 10,
  /** length, target buffer and offset, source buffer and offset */
  Copy: 11,
  /** length, then buffer and offset of the target, the left operand and the right operand */
  Reduce: 12,
  /** words… */
  Offer: 13,
  /** variable, offset */
  Peek: 14,
  /** offset, value */
  SetSentinel: 15,
  /** As for `Expect`, then offset, value */
  Watch: 16,
  /** length, offset, bytes per chunk, chunks in flight, and two phases that shift the cuts */
  ForEachChunk: 17,
  /** length */
  AwaitChunks: 18,
  /**
   * As for `Send`, then the first variable of the reference that goes instead of the bytes. With no
   * bytes it is a plain send.
   */
  Lend: 19,
  /** As for `Lend`. Its buffer is the one that the reference makes. */
  Borrow: 20,
  /** As for `Copy`, then the bytes of a run, and for two loops: count, target and source stride */
  CopyStrided: 21,
  /** length, buffer, offset */
  HandBack: 22,
  /** As for `Copy`, but with a count of numbers for the length. Then the target's and the source's `NumberCode`. */
  Convert: 23,
  /** length, buffer, offset, and the low and the high half of 8 bytes to repeat */
  Fill: 24,
  /**
   * The loop's number, its first step, and how many times it runs. It ends a loop, whose steps are
   * those from the first up to it. It starts them again, once all have finished.
   */
  Repeat: 25,
} as const;
export type StepCode = (typeof StepCode)[keyof typeof StepCode];

/** It is added to the code of a protocol's step that has a condition. The condition follows the code. */
export const CONDITIONAL_STEP = 256;

/** The types between which a step can convert. */
export const NumberCode = {
  Int8: 0,
  Uint8: 1,
  Int16: 2,
  Uint16: 3,
  Int32: 4,
  Uint32: 5,
  Float16: 6,
  Bfloat16: 7,
  Float32: 8,
  Float64: 9,
} as const;

/** What an expression node computes, in 64-bit integers. */
export const ExpressionCode = {
  Constant: 0,
  Variable: 1,
  Add: 2,
  Subtract: 3,
  Multiply: 4,
  Divide: 5,
  Min: 6,
  Max: 7,
} as const;
export type ExpressionCode = (typeof ExpressionCode)[keyof typeof ExpressionCode];

/** The variables that the executor sets before a protocol's plan starts. */
export const Variable = {
  /** The message's length in bytes. */
  Length: 0,
  /** 1 if this side's buffer is in the shared heap, else 0. */
  Shared: 1,
  /** Where this side's buffer starts in memory. */
  Address: 2,
  /** From 0 to 255, anew for each run. */
  Random: 3,
  /** From here on, the route's constants. 1 if a read places its last byte last, else 0. */
  ReadsInOrder: 4,
  WritesInOrder: 5,
  BlockBytes: 6,
  /** The most data that can go with an announcement. */
  EagerBytes: 7,
  /** 1 if registrations are kept for reuse, else 0. */
  Caching: 8,
  /** Where the words of the peer's announcement or offer start. */
  Announced: 9,
} as const;

/** The variables of a cache policy's expressions. See `CacheEntry`. */
export const CacheVariable = { Bytes: 0, Hits: 1, Age: 2, Cost: 3, Count: 4 } as const;

/** The variables of a progress engine's expressions. See `ProgressState`. */
export const ProgressVariable = {
  PendingBytes: 0,
  TimeAway: 1,
  Passes: 2,
  IdlePasses: 3,
  LastDelay: 4,
  Misses: 5,
  LongestAway: 6,
  /** The current entry of `AlarmMechanism.delays`, or -1 after the last. */
  ListedDelay: 7,
  Count: 8,
} as const;

/** The most operators, constants and variables in one expression of a policy. */
export const MAX_EXPRESSION_NODES = 256;

/** The arguments that a collective's plan takes when it starts. Its expressions read them as variables. */
export const PlanArgument = {
  InputBytes: 0,
  OutputBytes: 1,
  /** From here on, if the call gives counts: the length and the offset of each block, the input's first. */
  Blocks: 2,
} as const;

/** The buffers that a plan can name. */
export const BufferId = {
  Input: 0,
  Output: 1,
  Scratch: 2,
  /** Scratch that can be lent. */
  Shared: 3,
  /** From here on, a neighbour's memory, by the first variable of its reference. */
  Borrowed: 4,
} as const;
export type BufferId = (typeof BufferId)[keyof typeof BufferId];

/** From this buffer on: the arrays that a plan was made for. Only a strided copy can name one. */
export const FIRST_ARRAY = 2 ** 30;

/** How many variables hold one reference to lent memory. */
export const REFERENCE_WORDS = 4;

/** Who may start a step of a collective that does not block. Each is a bit. */
export const Lane = {
  Any: 0,
  /** The call that starts the collective stays for it, for as long as a wait would poll. */
  Start: 1,
  /** Anyone but that call. */
  Helper: 2,
  /** A later call of the rank. */
  Wait: 4,
} as const;
export type Lane = (typeof Lane)[keyof typeof Lane];

/** The most iterations of a loop. */
export const MAX_ITERATIONS = 2 ** 20;

/** A step may have a level from 1 to this, by which the engine counts it. */
export const MAX_LEVEL = 32;

/** How many transports one route may span. A region carries a key for each. */
export const MAX_ROUTE_TRANSPORTS = 4;

/** A region in variables and on the wire: address, length and keys. */
export const REGION_WORDS = 2 + MAX_ROUTE_TRANSPORTS;

/** The most words that an announcement (RTS) or a notice (a control message) carries. */
export const MAX_NOTICE_WORDS = 32;

/** The most steps in one side of a protocol: a notice names its step in 16 bits. */
export const MAX_PROTOCOL_STEPS = 65536;
