/** Does for the engine what only TypeScript can, when one of its events asks for that. */
import { messageOf } from '@tsmpi/component';
import { StatusCode } from './abi.ts';
import type { NativeEngine } from './native.ts';
import type { OperatorCall, Report, Service } from './operation.ts';
import type { Router } from './router.ts';

interface Asker {
  readonly native: NativeEngine;
  readonly router: Router | undefined;
  readonly onNap: (() => void) | undefined;
  refusal: 'operator' | 'finalized' | undefined;
}

function connect({ native, router }: Asker, peer: number): void {
  try {
    if (router) native.setRoute(peer, router.route(peer));
  } catch (error) {
    native.setUnreachable(peer, messageOf(error));
  }
}

function measure({ native, router }: Asker, peer: number): void {
  try {
    const tables = router?.measure(peer);
    if (tables) native.setTables(peer, tables);
  } catch (error) {
    process.emitWarning(`tsmpi keeps its typical costs for rank ${peer}: ${messageOf(error)}`);
  }
}

function apply(engine: Asker, call: OperatorCall): void {
  if (!engine.native.fetchOperands(call.left, call.right)) return;
  engine.refusal = 'operator';
  call.apply();
  engine.native.storeResult(call.right);
}

/** The request that has the need is in the engine's slot, and `service` is its subject. */
export function meetNeed(engine: Asker, need: Report, service: Service | undefined): void {
  if (need.status === StatusCode.NeedsRoute) return connect(engine, need.peer);
  if (need.status === StatusCode.NeedsMeasuring) return measure(engine, need.peer);
  if (need.status === StatusCode.WaitTimedOut) return engine.onNap?.();
  if (!service) return;

  try {
    if (need.status === StatusCode.NeedsBuffer && service.supply)
      engine.native.supply(service.supply(need.bytes));
    else if (need.status === StatusCode.NeedsOperator && service.operator)
      apply(engine, service.operator(need.bytes));
    else engine.native.abandon();
  } catch (error) {
    service.failure = { error };
    engine.native.abandon();
  } finally {
    engine.refusal = undefined;
  }
}
