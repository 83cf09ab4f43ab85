/** The entry point of each end of a trial. Its argument is a `TrialInit`. */
import { isUnavailable, messageOf } from '@tsmpi/component';
import type { Component, Path, Transport, TransportModule, Unavailable } from '@tsmpi/component';
import { bindThread, processState } from '@tsmpi/core/internal';
import { endWithParent } from '@tsmpi/core/rank-process';
import { init } from '@tsmpi/defaults';
import { loadComponents, preloadConfigured } from '../rank/load.ts';
import type { Ending, TrialInit } from './records.ts';
import { Traffic, WrongBytes } from './traffic.ts';
import { closed, withTransports } from './transports.ts';
import { tell, trialLauncher } from './trial-launcher.ts';

/** A transport gives up connecting within this share of the patience, so that it can say why. */
const CONNECT_SHARE = 0.6;
/** The usual names of the parameters for that, in seconds. */
const TIMEOUTS = ['connectTimeout', 'probeTimeout'];

const trial = JSON.parse(process.argv[2]) as TrialInit;
let unavailable: string | undefined;
let path: Path | undefined;

function report(activity: string): void {
  tell({ kind: 'progress', activity });
}

/** The same transport, which also records whether it opens and how it reaches the peer. */
function observed(transport: Transport): Transport {
  const open: Transport['open'] = (params, job) => {
    report('opening the transport');
    const shortened = { ...params };
    for (const name of TIMEOUTS)
      if (typeof params[name] === 'number')
        shortened[name] = Math.min(params[name], (CONNECT_SHARE * trial.patienceMs) / 1000);
    let module: TransportModule | Unavailable;
    try {
      module = transport.open(shortened, job);
    } catch (error) {
      module = { unavailable: messageOf(error) };
    }
    unavailable = isUnavailable(module) ? module.unavailable : undefined;
    if (isUnavailable(module)) return module;
    const { reaches, link } = module;
    const locksMemory = Object.values(link.registration).some((cost) => cost > 0);
    tell({ kind: 'opened', traits: { reaches, latency: link.latency, locksMemory } });
    report('starting up');
    const reach = module.reach.bind(module);
    module.reach = (peer) => {
      const found = reach(peer);
      if (isUnavailable(found)) unavailable = found.unavailable;
      else path = found;
      return found;
    };
    return module;
  };
  return { ...transport, open };
}

function alone(transport: Component): Component {
  return transport.name === trial.transport ? observed(transport as Transport) : closed(transport);
}

function endingOf(error: unknown): Ending {
  if (error instanceof WrongBytes) return { state: 'corrupts', reason: error.message };
  if (unavailable !== undefined) return { state: 'unavailable', reason: unavailable };
  if (messageOf(error).includes('no btl component'))
    return { state: 'unavailable', reason: "it is not in the host's stack" };
  return { state: 'fails', reason: messageOf(error) };
}

endWithParent(trial.parent);
// The launcher may have bound the parent to one core, and a trial within a host needs two.
if (trial.processors.length > 0) bindThread(0, trial.processors);
processState().launcher = trialLauncher(trial.rank);
try {
  await preloadConfigured(trial.configured);
  const components = withTransports(await loadComponents(trial.components), alone);
  const { world } = init({ components });
  const figures = new Traffic(world, report).measure();
  const rails = path?.rails.length ?? 1;
  const copiesTwice = path !== undefined && path.link.sharesMemory && path.link.needsPeer;
  tell({ kind: 'ended', ending: { state: 'works', ...figures, rails, copiesTwice } });
  // No message follows. Waiting for one delivers what has been sent, until the parent ends this process.
  world.recv(new Uint8Array(1), 1 - trial.rank);
} catch (error) {
  tell({ kind: 'ended', ending: endingOf(error) });
}
