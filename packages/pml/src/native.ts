import { INTERFACE_VERSION, MpiError, loadAddon } from '@tsmpi/component';
import type { CreditTerms } from './credit.ts';
import type { CompiledPlan, Cost, Rail, TransportHandle } from '@tsmpi/component';
import type { CacheDecisions, CompiledMechanism } from '@tsmpi/component/internal';
import type { Protection, StatusCode } from './abi.ts';
import type { NativeWindows } from './native-windows.ts';

/** One row of a protocol table: the number of the protocol for messages of up to `mostBytes`. */
export interface NativeChoice {
  readonly mostBytes: number;
  readonly protocol: number;
}

/** The protocol tables for each of a path's `Links`. */
export interface NativeTables {
  readonly plain: readonly NativeChoice[];
  readonly shared: readonly NativeChoice[];
  readonly exchange: readonly NativeChoice[];
}

export interface NativeCachePolicy extends CacheDecisions {
  readonly keptBytes: number;
  /** What registering takes on each transport. */
  readonly costs: readonly (Cost & { readonly handle: TransportHandle })[];
}

export interface NativeRoute extends NativeTables, CreditTerms {
  readonly rails: readonly Rail[];
  readonly eagerBytes: number;
  /** The longest that a send holds its RTS back for an RTR, in microseconds. */
  readonly offerWait: number;
  readonly striping: Readonly<Record<'leastBytes' | 'mostBytes' | 'shares' | 'depth', number>>;
  /** For each protocol, the one to use if memory cannot be registered. */
  readonly fallbacks: readonly number[];
  /** The values of the route's plan variables, in the order of their codes. */
  readonly constants: readonly number[];
  /**
   * Whether the tables are estimates, which the engine should ask to have measured on first use.
   */
  readonly provisional: boolean;
  /** Whether the peer's reads and writes advance only while this rank polls. */
  readonly needsPolling: boolean;
}

/** One rank's native engine. Most integer arguments are passed in shared memory; see `Argument`. */
export interface NativeEngine extends NativeWindows {
  addTransport(handle: TransportHandle): void;
  loopback(): TransportHandle;
  setWaitPolicy(spinMicroseconds: number, yieldMicroseconds: number, homeProcessor: number): void;
  /** Where this thread's calls have their arguments and their result. */
  setCallBlock(call: Int32Array): void;
  setInlining(inlines: boolean): void;
  /** Lets this thread's calls read V8's array objects. Returns whether it has found their fields. */
  readArraysDirectly(): boolean;
  setDriver(mechanisms: readonly CompiledMechanism[]): void;
  /** Makes every index below `count` a peer. */
  addProcesses(count: number): void;
  requestRoute(peer: number): void;
  /** Whether the peer's route is known, and lets the two ranks map each other's heap. */
  maps(peer: number): boolean;
  setRoute(peer: number, route: NativeRoute): void;
  setTables(peer: number, tables: NativeTables): void;
  setUnreachable(peer: number, reason: string): void;
  addProtocol(sender: CompiledPlan, receiver: CompiledPlan, label: string): void;
  /** Records a communicator's consecutive contexts. `members` are process indices, by rank. */
  addContexts(first: number, count: number, members: Int32Array): void;
  /** Fails a context's pending and later operations, on this rank alone. */
  revoke(context: number): void;
  setOnLoss(context: number, members: Int32Array, onLoss: number): void;
  /** Turns on the upcall `PeerGone`, and `Arrived` for this context. */
  reportEvents(context: number): void;
  /** The peers that are known to be lost. It acknowledges those losses on these contexts. */
  lostPeers(acknowledged: readonly number[]): number[];
  /** Forgets those records, with their protocol tables. */
  removeContexts(first: number, count: number): void;
  copyContextTables(from: number, to: number, count: number): void;
  setContextTable(context: number, table: readonly NativeChoice[]): void;
  /** As `setCachePolicy`, for one that admits everything and evicts the least recently used. */
  setCacheLimit(bytes: number): void;
  setCachePolicy(policy: NativeCachePolicy): void;
  forget(bufferId: number): void;
  /** The plan may be started only while all its arrays are alive. */
  addPlan(plan: CompiledPlan, label: string, arrays: readonly ArrayBufferView[]): number;
  /** Returns another handle for the same plan. */
  copyPlan(plan: number): number;
  /** Gives a plan the context of its messages, and the operator of its reduce steps. */
  bindPlan(plan: number, context: number, operator: number, element: number, width: number): void;
  removePlan(plan: number): void;

  send(data: ArrayBufferView): void;
  receive(into: ArrayBufferView): void;
  sendReceive(into: ArrayBufferView, data: ArrayBufferView): void;
  /** `layout` (see `LayoutField`) must stay alive and unchanged until the request has completed. */
  sendWithLayout(array: ArrayBufferView, layout: Float64Array): void;
  receiveWithLayout(array: ArrayBufferView, layout: Float64Array): void;
  start(output?: ArrayBufferView, input?: ArrayBufferView, planArguments?: Float64Array): void;
  /** An empty layout stands for a whole array. */
  startWithLayouts(
    output: ArrayBufferView,
    input: ArrayBufferView,
    planArguments: ArrayBufferView,
    outputLayout: ArrayBufferView,
    inputLayout: ArrayBufferView,
  ): void;
  /** See `Argument.Staged`. */
  unstage(output: ArrayBufferView): void;
  probe(blocks: boolean): void;
  /**
   * As `probe`, but it moves the message to the context `claimed`, where no other call can match it.
   * Returns its tag there.
   */
  claim(blocks: boolean, claimed: number): number;
  /** Returns false if the peer has yet to answer, and the receive may still complete. */
  cancel(waits: boolean): boolean;

  resume(): void;
  wait(): void;
  waitBriefly(maxMs: number): void;
  test(): void;
  refill(): void;
  /** Returns the memory that very many requests have taken to the system. */
  shrink(): void;
  finalize(): void;
  driveAndArm(): boolean;
  watch(callback: () => void): void;
  unwatch(): void;

  supply(buffer: ArrayBufferView): void;
  fetchOperands(left: ArrayBufferView, right: ArrayBufferView): boolean;
  storeResult(result: ArrayBufferView): void;
  abandon(): void;

  /**
   * Protects the buffers of the collective that starts next. A failure after that call has returned
   * is reported after `grace` µs.
   */
  protect(
    input: ArrayBufferView,
    forInput: Protection,
    output: ArrayBufferView,
    forOutput: Protection,
    grace: number,
  ): number;
  /**
   * Waits until the latest protected collective may return. Returns false if it must be called
   * again.
   */
  waitUntilReturnable(call: string): boolean;
  trace(array: ArrayBufferView, partBytes: readonly number[]): number;
  /**
   * Ends a `trace`, or the protection of a completed collective. For a trace, it returns each
   * part's place in the order of first use, from 1, or 0 if it was not touched.
   */
  unprotect(guard: number): number[];
  /** For a protected collective that has completed. See `EarlyReturn` in `@tsmpi/component`. */
  guardTimes(guard: number): { hiddenMs: number; costMs: number };

  allocate(bytes: number): ArrayBuffer;
  free(buffer: ArrayBufferLike): boolean;
  /** Whether the array lies in a file of the heap, which the other ranks of the host can map. */
  isMappable(array: ArrayBufferView): boolean;
  /** Why the heap has had to give out private memory. Empty if it has not. */
  whyPrivate(): string;
  /** The number of the heap's block behind a buffer, or 0. */
  serialOf(buffer: ArrayBufferLike): number;
  /** This thread's buffer for a heap block. Undefined if the block has been freed. */
  view(serial: number): ArrayBuffer | undefined;
  /** Lets other threads attach by this name. */
  share(name: string): void;
  /**
   * The counters, then the bytes in the heap, then the number of messages sent by each protocol.
   */
  statistics(): number[];
  /**
   * Starts or stops timing this thread's waits. Starts and stops nest. Returns the microseconds that
   * timed waits have spent without progress so far.
   */
  timeWaits(on?: boolean): number;
  keepTimeline(): void;
  /** The timeline's entries since the last call. `names` leaves out the first `knownNames`. */
  takeTimeline(knownNames: number): { numbers: Float64Array; names: string[]; dropped: number };
  pendingMessages(limit: number): PendingMessage[];
  /** A count that changes whenever the engine makes progress. */
  moves(): number;
  /** Why a request has failed, as a sentence without its full stop. */
  describeFailure(status: StatusCode, peer: number, bytes: number, expectedBytes: number): string;
  describeFault(): string;
  describeLoss(peer: number): string;
}

/** A pending send or receive. One that is part of a collective has no tag. */
export interface PendingMessage {
  readonly sends: boolean;
  readonly peer: number;
  readonly tag?: number;
}

/** A connection to the launcher's PMIx server. */
export interface PmixClient {
  readonly rank: number;
  readonly size: number;
  put(key: string, value: string): void;
  fence(): void;
  get(rank: number, key: string): string;
  spawn(words: readonly string[], size: number): void;
  publish(name: string, value: string): void;
  lookup(name: string): string | undefined;
  finalize(): void;
  abortAtExit(code: number): void;
}

/** Weak references in numbered slots. See `Reclaimer`. */
export interface WeakTable {
  /** Returns the slot. V8 counts `externalBytes` toward its next collection while the slot is in use. */
  add(target: object, externalBytes: number): number;
  remove(slot: number): void;
  /** Checks the next `count` references. Removes and returns the slots of collected targets. */
  sweep(count: number): number[];
}

export interface Addon {
  readonly interfaceVersion: number;
  createWeakTable(): WeakTable;
  connectPmix(library: string): PmixClient;
  connectPmiPort(host: string, port: string): number;
  watchSignal(number: number, chains: boolean): void;
  unwatchSignal(number: number): void;
  writeOnUserSignal(descriptor: number, text: string): void;
  terminateOnAlarm(): void;
  signalCount(number: number): number;
  /** A wait returns after sleeping for `waitTimeoutMs`, unless that is -1. */
  createEngine(words: Int32Array, waitTimeoutMs: number, rank: number, size: number): NativeEngine;
  attachEngine(words: Int32Array, waitTimeoutMs: number, name: string): NativeEngine | undefined;
  /** Sets a thread's affinity, and returns whether that worked. Thread 0 is the caller. */
  bindThread(thread: number, processors: readonly number[]): boolean;
  /** Keeps the memory of an array that is not empty alive, until some thread borrows it by this number. */
  lend(array: ArrayBufferView): number;
  /** A buffer on that memory, which keeps it alive until `giveBack`. */
  borrow(loan: number): ArrayBuffer;
  giveBack(buffer: ArrayBuffer): void;
  /** The kernel's id of the calling thread. */
  threadId(): number;
  currentProcessor(): number;
  /** The time that one signal takes, in microseconds. */
  measureSignalCost(): number;
  /**
   * `words` holds the number of bytes, the offset in each array, and the strides as in a plan's
   * copy step.
   */
  copyStrided(target: ArrayBufferView, source: ArrayBufferView, words: Float64Array): void;
  /** Copies the message that a layout describes, from byte `position` on, into `packed` or out of it. */
  pack(
    array: ArrayBufferView,
    layout: Float64Array,
    packed: ArrayBufferView,
    position: number,
  ): void;
  unpack(
    array: ArrayBufferView,
    layout: Float64Array,
    packed: ArrayBufferView,
    position: number,
  ): void;
  /** It also gives the array a fixed address, if it had none. */
  addressOf(array: ArrayBufferView): number;
  /** Waits until no page of the array is protected. */
  settle(array: ArrayBufferView): void;
  /** If the arrays overlap, how many bytes after the start of `other` the array `one` starts. */
  overlapOf(one: ArrayBufferView, other: ArrayBufferView): number | undefined;
  /** Whether it is the buffer of an unshared WebAssembly memory, or was until that memory grew. */
  isWebAssemblyMemory(buffer: ArrayBufferLike): boolean;
  /** Whether `ulimit -v` is set. */
  hasAddressLimit(): boolean;
  /** Another buffer over the array's bytes. It keeps them alive, and cannot be transferred. */
  aliasOf(array: ArrayBufferView): ArrayBuffer;
  /** How many requests this thread's event loop waits for, those in the thread pool included. */
  pendingLoopRequests(): number;
  writeAtExit(descriptor: number, text: string): void;
  endWithParent(): void;
}

let addon: Addon | undefined;

export function loadEngineAddon(): Addon {
  if (addon) return addon;
  const { bun, deno } = process.versions;
  if (bun ?? deno) {
    throw new MpiError(
      'ERR_MPI_INIT',
      `tsmpi runs on Node.js and not on ${bun ? 'Bun' : 'Deno'}, since its engine calls Node's V8 and libuv`,
    );
  }
  const loaded = loadAddon('@tsmpi/pml/addon', import.meta.url) as Addon;
  if (loaded.interfaceVersion === INTERFACE_VERSION) return (addon = loaded);
  throw new MpiError(
    'ERR_MPI_COMPONENT',
    `the addon of @tsmpi/pml has version ${loaded.interfaceVersion} of the component interface, ` +
      `and this tsmpi has version ${INTERFACE_VERSION}. Update the older of the two.`,
  );
}

/**
 * It does not ask `node:worker_threads`, because loading that module costs every rank a third of a
 * MiB.
 */
export function isMainThread(): boolean {
  return loadEngineAddon().threadId() === process.pid;
}
