/**
 * The constants that TypeScript and the native engine share. The build generates the C++ header
 * from this file, so every export must be a number or an enum.
 */

/**
 * The status of a completion: how a request ended, or which upcall it needs in order to continue.
 */
export enum StatusCode {
  Done = 0,
  Pending = 1,
  Cancelled = 2,
  /** The message is longer than the buffer. */
  Truncated = 3,
  /** A collective's message does not have the length that this rank's plan expects. */
  Mismatched = 4,
  /** The peer finalized. */
  PeerEnded = 5,
  /** The peer died, or the connection to it failed. */
  PeerLost = 6,
  /** A step of a plan was invalid, such as one that reaches outside its buffer. */
  Faulted = 7,
  /** Memory cannot be allocated or mapped. */
  NoMemory = 8,
  /**
   * The operation was given up, because its operator threw or its collective failed on another
   * rank.
   */
  Abandoned = 9,
  /** A collective's buffers overlap. Nothing has started. */
  Overlapping = 10,
  /** An attached thread made the call after its rank had finalized. */
  Finalized = 11,
  /** From here to `WaitTimedOut`: upcalls. */
  NeedsRoute = 12,
  NeedsBuffer = 13,
  NeedsOperator = 14,
  /** The first long message to a peer has started, so the link's real costs are worth measuring. */
  NeedsMeasuring = 15,
  /** A wait has slept for its timeout. It resumes after the upcall. */
  WaitTimedOut = 16,
  /** The operation's context has been revoked. */
  Revoked = 17,
  /**
   * Nothing has started: `Flag.FixedBuffers` or `Flag.Unchecked` rules a buffer out, or the message
   * of `sendReceive` cannot leave at once.
   */
  Declined = 18,
  /** The message's elements are of another type than the buffer's. See `ELEMENT_FLAG_SHIFT`. */
  WrongType = 19,
  /** Memory cannot be registered, and the stack has no protocol that does without. */
  NotRegistered = 20,
  /** The target has no such window, or the access lies outside its part. */
  Refused = 21,
  /** A rank has ended or been lost while it held the lock that was asked for. `peer` is that rank. */
  HolderGone = 22,
  /** From here on: upcalls too. A peer has ended or been lost. The engine reports that only once `reportEvents` has been called. */
  PeerGone = 23,
  /** An unexpected message has arrived on the context that was given to `reportEvents`. */
  Arrived = 24,
}

/** What the loss of a member does to a context, besides failing the messages to and from that member. */
export enum OnLoss {
  Nothing = 0,
  /** Receives and probes from any source fail, until the loss has been acknowledged. */
  FailWildcards = 1,
  /** All operations fail from then on, as after a revocation. */
  Close = 2,
}

/**
 * Indices into the shared Int32Array that carries a call's integer arguments. Passing them through
 * Node-API is slower.
 */
export enum Argument {
  Request = 0,
  Peer = 1,
  Tag = 2,
  Context = 3,
  Flags = 4,
  Plan = 5,
  /** For the send of `sendReceive`. */
  SendPeer = 6,
  SendTag = 7,
  /** The engine sets it if a blocking call's output has yet to be copied to its array by `unstage`. */
  Staged = 8,
  /** How many completions to wait for. */
  Count = 9,
  /** The ids (see `BufferIds`) of the call's first and second buffers, or 0. */
  Allocation = 12,
  SecondAllocation = 13,
}

/** Indices into the shared Int32Array that holds the completion queue. */
export enum QueueField {
  /** How many entries the engine has written, and how many TypeScript has read. */
  Written = 10,
  Read = 11,
  /** Not 0 while no other thread can write to the queue, which then needs no atomics. */
  Exclusive = 14,
}

/** The words of a completion. A length takes two: its low `WORD_BITS`, then the rest. */
export enum CompletionField {
  StatusCode = 0,
  Request = 1,
  Peer = 2,
  Tag = 3,
  Length = 4,
  /** Written only with `Mismatched`, and with `WrongType`, for which it is the message's `ElementCode`. */
  ExpectedLength = 6,
}
export const WORD_BITS = 31;

export enum SharedBlock {
  CompletionWords = 8,
  /** After the arguments comes the result of the current call, in the form of a completion. */
  Result = 16,
  /** Then comes the completion queue, which is a ring. */
  Ring = 24,
  RingEntries = 256,
  /** Goes with the result `Overlapping`. It takes two words, as a length does. */
  InputOffset = Ring + RingEntries * CompletionWords,
  Words = InputOffset + 2,
}

/** The request id of a blocking call. */
export const BLOCKING_REQUEST = 0;

export enum Flag {
  /** A send completes only once it is matched. */
  Synchronous = 1,
  /**
   * A receive matches a message of any length, and then asks for a buffer if its own is too small.
   */
  AnySize = 2,
  /** No wildcard receive can match this message. */
  NoWildcard = 4,
  /** On an RTS: the message goes into the buffer that its receive has named in an RTR. */
  Offered = 8,
  /** A collective's plan was built for its overlapping buffers. */
  InPlace = 16,
  // The next four are a collective's progress hints. Each applies while any collective that has it
  // is pending.
  /** It progresses only inside calls, unless other requests are pending too. */
  NoAsyncProgress = 32,
  /** The progress thread starts at once and never sleeps. */
  SpinningHelper = 64,
  /** The progress thread moves from its own core to the rank's cores. */
  NearHelper = 128,
  /** A wait sleeps as soon as a progress pass finds no work. */
  SleepingWait = 256,
  /** The collective's buffers are those of the latest call of `protect`. */
  Protected = 512,
  /** The call is declined if one of its buffers is resizable. */
  FixedBuffers = 1024,
  /** A send or a receive is declined unless its buffer is a typed array with elements. */
  Unchecked = 2048,
  /** The collective's completion ends any wait of its thread, which has something to start then. */
  EndsWait = 4096,
  /** TypeScript sends a copy, and does not wait for it. The engine ignores this. */
  Buffered = 8192,
  /**
   * For a collective whose ranks run the same algorithm whatever their lengths. After a message of the
   * wrong length that no step waits for, it goes on before it fails, so that its other peers finish.
   */
  OutlastsMismatch = 16384,
}

/**
 * A send or a receive may have an `ElementCode` in the four bits of its flags from here on, which
 * otherwise only collectives use. If both sides give one other than 0, the two must be equal.
 */
export const ELEMENT_FLAG_SHIFT = 4;

/** How the program is kept from touching a buffer that a collective still uses. */
export enum Protection {
  /** No protection: the call does not return until it has finished with the buffer. */
  None = 0,
  ReadOnly = 1,
  /** For an ordinary array: its pages move to an address that only the engine knows. */
  Hidden = 2,
  /** For part of an array from `alloc`, which the engine reaches through its own mapping. */
  HiddenPart = 3,
  /**
   * For a whole array from `alloc`. Its last page holds nothing else, and so can be protected too.
   */
  HiddenBlock = 4,
}

/**
 * The numbers in the Float64Array that describes a buffer which is not contiguous. All distances are
 * in bytes. `LayoutKind` says what the fields mean for each kind.
 */
export enum LayoutField {
  /** From the start of the array to the lowest block. */
  Offset = 0,
  Count = 1,
  Extent = 2,
  Kind = 3,
  /** The length of each contiguous block. */
  RunBytes = 4,
  Depth = 5,
  Unit = 6,
  /** The first word of a list, whose length depends on the layout. */
  List = 7,
}

export enum LayoutKind {
  /**
   * `Count` items that start `Extent` apart. Each has `Depth` nested loops over blocks. The list has
   * the count and the stride of each loop, from the outermost.
   */
  Strided = 0,
  /**
   * `Count` blocks within the `Extent` from `Offset` on. The list has a 32-bit index for each, two to
   * a word. A block starts so many times `Unit` after `Offset`.
   */
  Indexed = 1,
  /** `Count` parts with `Extent` bytes in all, in any arrays. The list has the `PartField`s of each. */
  Struct = 2,
  /**
   * `Count` ranges of another layout's packed message, which lies within the `Extent` from `Offset` on.
   * The list has the `PartField`s of each.
   */
  Selection = 3,
}

export enum PartField {
  /** Where the part ends in the packed message. */
  End = 0,
  /** In a struct, the address of its lowest byte. In a selection, its position in the other message. */
  Address = 1,
  /** The address of the layout that it lies in, or 0 if that is contiguous. */
  Layout = 2,
  Words = 3,
}

/**
 * With this bit, a communicator's contexts give three more, for the library's own messages. They have
 * the same members and protocols.
 */
export const PRIVATE_CONTEXT_SHIFT = 31;

/** Any source, or any tag. */
export const WILDCARD = -1;

/** In the order of `OPERATOR_NAMES`. */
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
  /** Only for windows: the result is the right operand. */
  Replace = 13,
}

/** What an access does to a window. All from `Accumulate` on are atomic. */
export enum AccessKind {
  Put = 0,
  Get = 1,
  Accumulate = 2,
  GetAccumulate = 3,
  /** Its data is two elements: the new value, and then the expected one. */
  CompareSwap = 4,
}

/** The numbers in the Float64Array that describes an access. All distances are in bytes. */
export enum AccessField {
  Window = 0,
  Rank = 1,
  Kind = 2,
  Operator = 3,
  Offset = 4,
  /** The access has `Count` blocks of `BlockBytes`. They start `Stride` apart, or at listed offsets. */
  BlockBytes = 5,
  Count = 6,
  Stride = 7,
  /** 1 if the origin holds the exclusive lock, so that no other rank can access the part. */
  IsExclusive = 8,
  /** The id (see `BufferIds`) of the origin's array, or 0. */
  Allocation = 9,
  Length = 10,
}

/** The 32-bit words at the start of the control block of a rank's part of a window. */
export enum ControlWord {
  /** The spin lock of updates that no single instruction can make: 0, or its holder's rank plus 1. */
  UpdateLock = 0,
  /** 1 once the owner has seen any peer end. It reads this often, so it has a cache line of its own. */
  HasGonePeer = 32,
  Length = 33,
}

/** The size of what a rank tells each other rank about its part of a window. */
export const WINDOW_CARD_BYTES = 96;

/** In the order of `ELEMENT_TYPES`. */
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
  Float16 = 11,
}

/** The engine's counters. A collective's messages count like any others. */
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
  /** 1 if the progress thread has been granted a real-time scheduling policy. */
  RealTime = 20,
  /** Of the main thread, and counted only while it times its waits. */
  WaitingNanoseconds = 21,
  Multicasts = 22,
  EarlyReturns = 23,
  GuardFaults = 24,
  GuardWaitNanoseconds = 25,
  /** For each level of a tree, the steps that finished on the rank's thread, and on another. */
  RankLevels = 26,
  HelperLevels = 58,
  /** The fragments of other ranks' accesses that this engine has applied to its windows. */
  ServedAccesses = 90,
}
export const COUNTER_COUNT = 91;

/** The type of an entry in the timeline. */
export enum TraceEventType {
  Sent = 0,
  Received = 1,
  Step = 2,
  /** From a recorded call's return to the first access to one part of its result. `Code` is the part. */
  FirstAccess = 3,
  /** A thread's wait for protected pages. `Code` is 1 if it has touched them. */
  GuardWait = 4,
}

/** The fields of an entry in the timeline. Times are microseconds on the monotonic clock. */
export enum TimelineField {
  TraceEventType = 0,
  Time = 1,
  /** This and `Plan` are indices into the timeline's list of names. */
  Thread = 2,
  Peer = 3,
  /** For a message: its sequence number between its two ranks, its length and its tag. */
  Sequence = 4,
  MessageLength = 5,
  Tag = 6,
  /** For a step: when it started, its plan, and its `StepCode`. */
  Began = 7,
  Plan = 8,
  Code = 9,
  Length = 10,
}

/** What a plan is for: one side of a rendezvous protocol, or a collective. */
export enum PlanRole {
  Sender = 0,
  Receiver = 1,
  Collective = 2,
}

/**
 * In a protocol table, it leaves the choice to the route. As a fallback, it means that there is
 * none.
 */
export const NO_PROTOCOL = -1;

/** In place of a fallback: the protocol cannot run on the route. */
export const UNUSABLE = -2;

/** A fragment's header has one byte for the protocol. */
export const MAX_PROTOCOLS = 256;
