/**
 * What TypeScript and the engine tell each other. The build generates the engine's C++ enumerations
 * from this file, so every export is a number or a table of numbers.
 */

/** How an operation ended, or what it needs from TypeScript in order to go on. */
export const Outcome = {
  Done: 0,
  Pending: 1,
  Cancelled: 2,
  /** The message is longer than the buffer. */
  Truncated: 3,
  /** A collective's message has another length than this rank's plan expects. */
  Mismatched: 4,
  /** The peer finalized. */
  PeerEnded: 5,
  /** The peer died, or the connection to it failed. */
  PeerLost: 6,
  /** A plan did something that it must not. */
  Faulted: 7,
  NoMemory: 8,
  /** The operation was given up: its operator threw, or its collective failed elsewhere. */
  Abandoned: 9,
  /** A collective's buffers overlap. Nothing has started. */
  Overlapping: 10,
  NeedsRoute: 11,
  NeedsBuffer: 12,
  NeedsOperator: 13,
} as const;

/** Indices into the shared Int32Array that carries a call's integers, which Node-API is slow at. */
export const Slot = {
  Request: 0,
  Peer: 1,
  Tag: 2,
  Context: 3,
  Flags: 4,
  Plan: 5,
  Operator: 6,
  Element: 7,
  /** The elements that an operator must see together. */
  Width: 8,
  /** How many events to wait for. */
  Count: 9,
  Outcome: 10,
  EventsWritten: 11,
  EventsRead: 12,
} as const;
export const SLOT_COUNT = 13;

/** An event's fields. Events form a ring in a shared Float64Array. */
export const EventField = { Outcome: 0, Request: 1, Peer: 2, Tag: 3, Length: 4 } as const;
export const EVENT_FIELD_COUNT = 5;
export const EVENT_CAPACITY = 256;

/** The result of the current call is one more event, behind the ring. */
export const RESULT_OFFSET = EVENT_CAPACITY * EVENT_FIELD_COUNT;

/** The request id with which a call blocks. */
export const BLOCKING_REQUEST = 0;

export const Flag = {
  /** A send completes only once it is matched. */
  Synchronous: 1,
  /** A receive claims a message of any length, then asks for a buffer if it needs one. */
  Elastic: 2,
  /** No wildcard ever looks for this message. */
  Exact: 4,
  /** A collective's plan was built for its overlapping buffers. */
  InPlace: 8,
} as const;

/** Any source, or any tag. */
export const WILDCARD = -1;

export const OperatorCode = {
  Sum: 0,
  Prod: 1,
  Min: 2,
  Max: 3,
  Land: 4,
  Lor: 5,
  Lxor: 6,
  Band: 7,
  Bor: 8,
  Bxor: 9,
  Minloc: 10,
  Maxloc: 11,
  /** A JavaScript function. */
  User: 12,
} as const;

export const ElementCode = {
  Int8: 0,
  Uint8: 1,
  Uint8Clamped: 2,
  Int16: 3,
  Uint16: 4,
  Int32: 5,
  Uint32: 6,
  Int64: 7,
  Uint64: 8,
  Float32: 9,
  Float64: 10,
} as const;

/** What the engine counts. A collective's messages count like any others. */
export const Counter = {
  MessagesSent: 0,
  BytesSent: 1,
  MessagesReceived: 2,
  BytesReceived: 3,
  UnexpectedMessages: 4,
  ControlMessages: 5,
  Registrations: 6,
  Sleeps: 7,
} as const;
export const COUNTER_COUNT = 8;

/** Which part of a job a plan is. */
export const PlanRole = { Sender: 0, Receiver: 1, Collective: 2 } as const;
