/**
 * What TypeScript and the engine tell each other. The build generates the engine's C++ enumerations
 * from this file, so every export is a number or an enumeration. Those compile to literals.
 */

/** How an operation ended, or what it needs from TypeScript in order to go on. */
export enum StatusCode {
  Done = 0,
  Pending = 1,
  Cancelled = 2,
  /** The message is longer than the buffer. */
  Truncated = 3,
  /** A collective's message has another length than this rank's plan expects. */
  Mismatched = 4,
  /** The peer finalized. */
  PeerEnded = 5,
  /** The peer died, or the connection to it failed. */
  PeerLost = 6,
  /** A plan did something that it must not. */
  Faulted = 7,
  NoMemory = 8,
  /** The operation was given up: its operator threw, or its collective failed elsewhere. */
  Abandoned = 9,
  /** A collective's buffers overlap. Nothing has started. */
  Overlapping = 10,
  /** An attached thread's call has come after its rank finalized. */
  Finalized = 11,
  /** From here to `WaitTimedOut`: upcalls. */
  NeedsRoute = 12,
  NeedsBuffer = 13,
  NeedsOperator = 14,
  /** The first message to a peer that needs a protocol has been started. */
  NeedsMeasuring = 15,
  /** A wait has slept for a while, and goes on. */
  WaitTimedOut = 16,
  /** The operation's context has been revoked. */
  Revoked = 17,
}

/** Indices into the shared Int32Array that carries a call's integers, which Node-API is slow at. */
export enum Argument {
  Request = 0,
  Peer = 1,
  Tag = 2,
  Context = 3,
  Flags = 4,
  Plan = 5,
  /** How many events to wait for. */
  Count = 9,
  CompletionsWritten = 10,
  CompletionsRead = 11,
  /** The allocations that a call's first and second buffer lie in, or 0. */
  Allocation = 12,
  SecondAllocation = 13,
}

/** The words of a completion. A length takes two: its low `WORD_BITS`, then the rest. */
export enum CompletionField {
  StatusCode = 0,
  Request = 1,
  Peer = 2,
  Tag = 3,
  Length = 4,
  /** Written only with `Mismatched`. */
  ExpectedLength = 6,
}
export const WORD_BITS = 31;

export enum SharedBlock {
  CompletionWords = 8,
  /** Behind the slots, the result of the current call, as an event. */
  Result = 16,
  /** Then a ring of events. */
  Ring = 24,
  RingEntries = 256,
  /** Goes with the result `Overlapping`. It takes two words, as a length does. */
  InputOffset = Ring + RingEntries * CompletionWords,
  Words = InputOffset + 2,
}

/** The request id with which a call blocks. */
export const BLOCKING_REQUEST = 0;

export enum Flag {
  /** A send completes only once it is matched. */
  Synchronous = 1,
  /** A receive claims a message of any length, then asks for a buffer if it needs one. */
  AnySize = 2,
  /** No wildcard ever looks for this message. */
  NoWildcard = 4,
  /** A collective's plan was built for its overlapping buffers. */
  InPlace = 8,
  /** An announced message goes into the buffer that its receive has offered. */
  Offered = 16,
  // How a collective wants to be advanced. Each holds while any that asks for it is pending.
  /** Only inside calls, unless other requests are pending too. */
  NoAsyncProgress = 32,
  /** The helper starts at once and never sleeps. */
  SpinningHelper = 64,
  /** The helper leaves a core of its own for those of the rank. */
  NearHelper = 128,
  /** A wait sleeps as soon as nothing moves. */
  SleepingWait = 256,
  /** A collective's buffers are those that have just been covered. */
  Protected = 512,
}

/** How the program is kept from a buffer that a collective still uses. */
export enum Protection {
  /** It is not: the call waits for the buffer. */
  None = 0,
  ReadOnly = 1,
  /** An ordinary array, whose pages move to where only the engine sees them. */
  Hidden = 2,
  /** Part of an array from `alloc`, for which the engine has a mapping of its own. */
  HiddenPart = 3,
  /** All of one, so that its last page holds nothing else. */
  HiddenBlock = 4,
}

/**
 * The numbers in the Float64Array that describes a buffer which is not contiguous: `Count` items,
 * each with the same layout. All distances are in bytes.
 */
export enum LayoutField {
  /** From the start of the array to the first item. */
  Offset = 0,
  Count = 1,
  /** From the start of one item to that of the next. */
  Extent = 2,
  /** A `LayoutKind`. The fields after it depend on the kind. */
  Kind = 3,
  /** The length of each contiguous block. */
  RunBytes = 4,
  /** How many nested loops over blocks an item has. */
  Depth = 5,
  /** Then the count and the stride of each loop, from the outermost. */
  Loops = 6,
}

export enum LayoutKind {
  Strided = 0,
}

/** Any source, or any tag. */
export const WILDCARD = -1;

export enum OperatorCode {
  Sum = 0,
  Prod = 1,
  Min = 2,
  Max = 3,
  Land = 4,
  Lor = 5,
  Lxor = 6,
  Band = 7,
  Bor = 8,
  Bxor = 9,
  Minloc = 10,
  Maxloc = 11,
  /** A JavaScript function. */
  User = 12,
}

export enum ElementCode {
  Int8 = 0,
  Uint8 = 1,
  Uint8Clamped = 2,
  Int16 = 3,
  Uint16 = 4,
  Int32 = 5,
  Uint32 = 6,
  Int64 = 7,
  Uint64 = 8,
  Float32 = 9,
  Float64 = 10,
}

/** What the engine counts. A collective's messages count like any others. */
export enum Counter {
  MessagesSent = 0,
  BytesSent = 1,
  MessagesReceived = 2,
  BytesReceived = 3,
  UnexpectedMessages = 4,
  ControlMessages = 5,
  Registrations = 6,
  Sleeps = 7,
  RegistrationHits = 8,
  Evictions = 9,
  PinnedBytes = 10,
  MostPinnedBytes = 11,
  Fallbacks = 12,
  Turns = 13,
  Wakeups = 14,
  Signals = 15,
  TimerStarts = 16,
  QueuedOperations = 17,
  NearSteals = 18,
  FarSteals = 19,
  /** 1 if the helper has been granted a real-time policy. */
  RealTime = 20,
  /** Only if waits are timed. */
  WaitingNanoseconds = 21,
  /** The steps of each level that have ended on the rank's thread, and on another. */
  RankLevels = 22,
  HelperLevels = 54,
}
export const COUNTER_COUNT = 86;

/** What a timeline's entry is of. */
export enum TraceEventType {
  Sent = 0,
  Received = 1,
  Step = 2,
}

/** The numbers of such an entry. Times are microseconds on the monotonic clock. */
export enum TimelineField {
  TraceEventType = 0,
  Time = 1,
  /** This and `Plan` are places in the timeline's list of names. */
  Thread = 2,
  Peer = 3,
  /** A message's number among those from its sender to its receiver, its length and its tag. */
  Sequence = 4,
  Bytes = 5,
  Tag = 6,
  /** When a step started, in which plan, and what it did. */
  Began = 7,
  Plan = 8,
  Code = 9,
  Length = 10,
}

/** Which part of a job a plan is. */
export enum PlanRole {
  Sender = 0,
  Receiver = 1,
  Collective = 2,
}

/** In a table of protocols: leave the choice to the route. As a fallback: there is none. */
export const NO_PROTOCOL = -1;

/** In place of a fallback: the protocol cannot run on the route. */
export const UNUSABLE = -2;

/** A header names a protocol in one byte. */
export const MAX_PROTOCOLS = 256;
