/** Upcalls: the work that the native engine asks TypeScript to do, through its completion queue. */
import { messageOf } from '@tsmpi/component';
import { StatusCode } from './abi.ts';
import type { NativeEngine } from './native.ts';
import type { EngineState, OperatorCall, Completion, UpcallHandler } from './request.ts';
import type { Router } from './router.ts';

interface UpcallSource {
  readonly native: NativeEngine;
  readonly router: Router | undefined;
  readonly onWaitTimeout: (() => void) | undefined;
  readonly onEvent: ((event: Completion) => void) | undefined;
  state: EngineState;
}

function connect({ native, router }: UpcallSource, peer: number): void {
  try {
    if (router) native.setRoute(peer, router.route(peer));
  } catch (error) {
    native.setUnreachable(peer, messageOf(error));
  }
}

function measure({ native, router }: UpcallSource, peer: number): void {
  try {
    const tables = router?.measure(peer);
    if (tables) native.setTables(peer, tables);
  } catch (error) {
    process.emitWarning(`tsmpi keeps its typical costs for rank ${peer}: ${messageOf(error)}`);
  }
}

/**
 * Names the request that has asked in `Argument.Request`, and returns the engine. That is needed for
 * each answer, because an operator may have called another engine of this thread.
 */
type Answering = () => NativeEngine;

function apply(engine: UpcallSource, call: OperatorCall, answering: Answering): void {
  if (!answering().fetchOperands(call.left, call.right)) return;
  engine.state = 'inUserOp';
  call.apply();
  answering().storeResult(call.right);
}

/** `handler` is that of the request that asks. */
export function handleUpcall(
  engine: UpcallSource,
  upcall: Completion,
  handler: UpcallHandler | undefined,
  answering: Answering,
): void {
  if (upcall.status === StatusCode.NeedsRoute) return connect(engine, upcall.peer);
  if (upcall.status === StatusCode.NeedsMeasuring) return measure(engine, upcall.peer);
  if (upcall.status === StatusCode.WaitTimedOut) return engine.onWaitTimeout?.();
  if (upcall.status === StatusCode.PeerGone || upcall.status === StatusCode.Arrived)
    return engine.onEvent?.(upcall);
  if (!handler) return;

  try {
    if (upcall.status === StatusCode.NeedsBuffer && handler.supply)
      answering().supply(handler.supply(upcall.bytes));
    else if (upcall.status === StatusCode.NeedsOperator && handler.operator)
      apply(engine, handler.operator(upcall.bytes), answering);
    else answering().abandon();
  } catch (error) {
    handler.failure = { error };
    answering().abandon();
  } finally {
    engine.state = 'ready';
  }
}
