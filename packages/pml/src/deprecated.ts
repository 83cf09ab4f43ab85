/**
 * The plumbing that version 0.1.0 exported, under the names that it had. tsmpi itself uses `internal.ts`.
 * Classes whose members have other names there are wrapped, so the real ones carry no aliases.
 */
import { Flag as CurrentFlag, StatusCode } from './abi.ts';
import type { BufferIds } from './buffer-ids.ts';
import { attachEngine, createEngine } from './connection.ts';
import { Engine as CurrentEngine } from './engine.ts';
import type { EventLoopDriver } from './event-loop-driver.ts';
import type { Modex, ModexEntry } from './modex.ts';
import { loadEngineAddon as loadCurrentAddon } from './native.ts';
import type { Addon as CurrentAddon, NativeEngine as CurrentNativeEngine } from './native.ts';
import { Pml as CurrentPml } from './pml.ts';
import type { PmlOptions as CurrentPmlOptions } from './pml.ts';
import type { Completion, EngineRequest, MessageEnvelope, UpcallHandler } from './request.ts';
import type { Router } from './router.ts';
import type { Stats } from './stats.ts';

export { ElementCode, OperatorCode, Protection, WILDCARD } from './abi.ts';
export { NOTHING } from './engine.ts';
export { commonTransports, describeDisjoint } from './modex.ts';
export type { TransportCard } from './modex.ts';
export { isMainThread } from './native.ts';
export type { PendingMessage, PmixClient } from './native.ts';
export { pmlParameters } from './parameters.ts';
export type { PmlParameters } from './parameters.ts';
export { chooseFallbacks, chooseProtocols } from './protocol-choice.ts';
export type { Choice, Preferences } from './protocol-choice.ts';
export type { OpenProtocol } from './protocol-table.ts';
export type { OperatorCall } from './request.ts';
export { SELF_LINK } from './router.ts';
export type { OpenTransport } from './router.ts';
export { parseRules } from './rules.ts';
export { Timeline } from './timeline.ts';
export type { TimelineEntry } from './timeline.ts';

/** @deprecated It is `MessageEnvelope` in `@tsmpi/pml/internal`. */
export type Address = MessageEnvelope;
/** @deprecated It is `ModexEntry` in `@tsmpi/pml/internal`. */
export type Contact = ModexEntry;
/** @deprecated It is `Modex` in `@tsmpi/pml/internal`. */
export type Directory = Modex;
/** @deprecated It is `UpcallHandler` in `@tsmpi/pml/internal`. */
export type Service = UpcallHandler;
type Owners = BufferIds;
type Reactor = EventLoopDriver;

/** @deprecated Use the one in `@tsmpi/pml/internal`. */
export interface CollectiveStart extends Omit<Address, 'peer'>, Service {
  readonly plan: number;
  readonly operatorCode: number;
  readonly element: number;
  readonly width: number;
}

/** @deprecated It is `StatusCode` in `@tsmpi/pml/internal`. */
export enum Outcome {
  Done = StatusCode.Done,
  Pending = StatusCode.Pending,
  Cancelled = StatusCode.Cancelled,
  Truncated = StatusCode.Truncated,
  Mismatched = StatusCode.Mismatched,
  PeerEnded = StatusCode.PeerEnded,
  PeerLost = StatusCode.PeerLost,
  Faulted = StatusCode.Faulted,
  NoMemory = StatusCode.NoMemory,
  Abandoned = StatusCode.Abandoned,
  Overlapping = StatusCode.Overlapping,
  Finalized = StatusCode.Finalized,
  NeedsRoute = StatusCode.NeedsRoute,
  NeedsBuffer = StatusCode.NeedsBuffer,
  NeedsOperator = StatusCode.NeedsOperator,
  NeedsMeasuring = StatusCode.NeedsMeasuring,
  Napped = StatusCode.WaitTimedOut,
}

/** @deprecated Use the one in `@tsmpi/pml/internal`. */
export enum Flag {
  Synchronous = CurrentFlag.Synchronous,
  Elastic = CurrentFlag.AnySize,
  Exact = CurrentFlag.NoWildcard,
  InPlace = CurrentFlag.InPlace,
  Offered = CurrentFlag.Offered,
  Unattended = CurrentFlag.NoAsyncProgress,
  SpinningHelper = CurrentFlag.SpinningHelper,
  NearHelper = CurrentFlag.NearHelper,
  SleepingWait = CurrentFlag.SleepingWait,
  Covered = CurrentFlag.Protected,
}

/** @deprecated It is `Completion` in `@tsmpi/pml/internal`. */
export interface Report {
  outcome: Outcome;
  peer: number;
  tag: number;
  bytes: number;
}

/** @deprecated It is `EngineRequest` in `@tsmpi/pml/internal`. */
export interface Operation extends Report {
  id: number;
  readonly onComplete: (() => void) | undefined;
  readonly subject: unknown;
  uses(buffer: ArrayBufferLike): boolean;
}

/** Makes `object[alias]` read and write `object[name]`. */
function addAlias(object: object, alias: string, name: string): void {
  if (alias in object) return;
  Object.defineProperty(object, alias, {
    get: (): unknown => Reflect.get(object, name),
    set: (value: unknown) => void Reflect.set(object, name, value),
  });
}

function asReport(completion: Completion): Report {
  addAlias(completion, 'outcome', 'status');
  // Version 0.1.0 reports these two numbers as the tag.
  if (completion.status === StatusCode.Mismatched) completion.tag = completion.expectedBytes ?? 0;
  if (completion.status === StatusCode.Overlapping) completion.tag = completion.inputOffset ?? 0;
  return completion as Completion & Report;
}

function asRequest(operation: Operation): EngineRequest {
  addAlias(operation, 'status', 'outcome');
  addAlias(operation, 'args', 'subject');
  return operation as Operation & EngineRequest;
}

interface NativeEngine extends CurrentNativeEngine {
  cover: CurrentNativeEngine['protect'];
  uncover: CurrentNativeEngine['unprotect'];
  leaveCovered: CurrentNativeEngine['waitUntilReturnable'];
}

function asNativeEngine(engine: CurrentNativeEngine): NativeEngine {
  addAlias(engine, 'cover', 'protect');
  addAlias(engine, 'uncover', 'unprotect');
  addAlias(engine, 'leaveCovered', 'waitUntilReturnable');
  return engine as NativeEngine;
}

/** The addon's functions that version 0.1.0 exported. The others are only in `@tsmpi/pml/internal`. */
type ReleasedFunction =
  | 'bindThread'
  | 'connectPmix'
  | 'copyStrided'
  | 'currentProcessor'
  | 'endWithParent'
  | 'interfaceVersion'
  | 'measureSignalCost'
  | 'overlapOf'
  | 'settle'
  | 'threadId'
  | 'writeAtExit';

interface Addon extends Pick<CurrentAddon, ReleasedFunction> {
  createEngine(words: Int32Array, napMs: number, rank: number, size: number): NativeEngine;
  attachEngine(words: Int32Array, napMs: number, name: string): NativeEngine | undefined;
}

/** @deprecated Use the one in `@tsmpi/pml/internal`. */
export function loadEngineAddon(): Addon {
  const addon = loadCurrentAddon();
  return {
    ...addon,
    createEngine: (...args) => asNativeEngine(addon.createEngine(...args)),
    attachEngine(...args) {
      const engine = addon.attachEngine(...args);
      return engine && asNativeEngine(engine);
    },
  };
}

/** @deprecated Use the one in `@tsmpi/pml/internal`. */
export class Engine {
  readonly native: NativeEngine;
  readonly reactor: Reactor;
  readonly report: Report;
  readonly router: Router | undefined;
  readonly #engine: CurrentEngine;

  static create(rank: number, size: number, router: Router): Engine {
    return new Engine(new CurrentEngine(createEngine(rank, size, router)));
  }

  static attach(name: string): Engine | undefined {
    const connection = attachEngine(name);
    return connection && new Engine(new CurrentEngine(connection));
  }

  /** @internal */
  constructor(engine: CurrentEngine) {
    this.native = asNativeEngine(engine.native);
    this.reactor = engine.eventLoop;
    this.report = asReport(engine.completion);
    this.router = engine.router;
    this.#engine = engine;
  }

  get refusal(): 'operator' | 'finalized' | undefined {
    const { state } = this.#engine;
    return state === 'ready' ? undefined : state === 'inUserOp' ? 'operator' : state;
  }

  set refusal(refusal: 'operator' | 'finalized' | undefined) {
    this.#engine.state = refusal === 'operator' ? 'inUserOp' : (refusal ?? 'ready');
  }

  get onNap(): (() => void) | undefined {
    return this.#engine.onWaitTimeout;
  }

  set onNap(value: (() => void) | undefined) {
    this.#engine.onWaitTimeout = value;
  }

  get owners(): Owners | undefined {
    return this.#engine.bufferIds;
  }

  set owners(value: Owners | undefined) {
    this.#engine.bufferIds = value;
  }

  get probing(): Address | undefined {
    return this.#engine.probing;
  }

  set probing(value: Address | undefined) {
    this.#engine.probing = value;
  }

  get sharedAs(): string | undefined {
    return this.#engine.sharedAs;
  }

  set sharedAs(value: string | undefined) {
    this.#engine.sharedAs = value;
  }

  share(peers: Iterable<number>): string {
    return this.#engine.share(peers);
  }

  maps(peer: number): boolean {
    return this.#engine.maps(peer);
  }

  keepRegistrations(mostBytes: number): void {
    this.#engine.keepRegistrations(mostBytes);
  }

  send(data: ArrayBufferView, address: Address): Report {
    return asReport(this.#engine.send(data, address));
  }

  receive(into: ArrayBufferView, address: Address, service?: Service): Report {
    return asReport(this.#engine.receive(into, address, service));
  }

  startSend(data: ArrayBufferView, address: Address, operation: Operation): void {
    this.#engine.startSend(data, address, asRequest(operation));
  }

  startReceive(into: ArrayBufferView, address: Address, operation: Operation): void {
    this.#engine.startReceive(into, address, asRequest(operation));
  }

  startCollective(
    collective: CollectiveStart,
    input: ArrayBufferView,
    output: ArrayBufferView,
    operation?: Operation,
  ): Report {
    const { plan, context, operatorCode, element, width } = collective;
    this.native.bindPlan(plan, context, operatorCode, element, width);
    const request = operation && asRequest(operation);
    return asReport(this.#engine.startCollective(collective, input, output, request));
  }

  probe(address: Address, blocks: boolean): Report {
    return asReport(this.#engine.probe(address, blocks));
  }

  cancel(operation: Operation): void {
    this.#engine.cancel(asRequest(operation));
  }

  wait(count: number): void {
    this.#engine.wait(count);
  }

  waitAtMost(operation: Operation, mostMs: number): void {
    this.#engine.waitAtMost(asRequest(operation), mostMs);
  }

  leaveCovered(call: string): void {
    this.#engine.waitUntilReturnable(call);
  }

  test(): void {
    this.#engine.test();
  }

  finalize(): void {
    this.#engine.finalize();
  }

  mayNeedService(): boolean {
    return this.#engine.mayNeedUpcall();
  }

  uses(buffer: ArrayBufferLike): boolean {
    return this.#engine.uses(buffer);
  }
}

/** @deprecated Use the one in `@tsmpi/pml/internal`. */
export interface PmlOptions extends Omit<CurrentPmlOptions, 'modex'> {
  readonly directory: Directory;
}

/** @deprecated Use the one in `@tsmpi/pml/internal`. */
export class Pml {
  readonly engine: Engine;
  readonly progressName: string;
  readonly protocolNames: readonly string[];
  mechanism: CurrentPml['mechanism'];
  readonly #pml: CurrentPml;

  constructor(options: PmlOptions) {
    const pml = new CurrentPml(
      { ...options, modex: options.directory },
      (connection) => new CurrentEngine(connection),
    );
    this.engine = new Engine(pml.engine);
    this.progressName = pml.progressName;
    this.protocolNames = pml.protocolNames;
    this.mechanism = pml.mechanism;
    this.#pml = pml;
  }

  stats(): Stats {
    return this.#pml.stats();
  }
}
