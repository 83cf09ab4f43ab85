/** Joins the two sides of a protocol, and rejects a pair that cannot work. */
import { MAX_PROTOCOL_STEPS, StepCode } from './codes.ts';
import { nameOf } from './graph.ts';
import type { Node } from './graph.ts';
import type { Step } from './step.ts';
import type { ReceiverPlan } from './receiver.ts';
import type { SenderPlan } from './sender.ts';
import type { Side } from './side.ts';
import type { Value } from './value.ts';

/** Maps a step that waits for the other side to the step of that side for which it waits. */
type RemoteDependencies = Map<Node, Node>;

/** The steps that finish when something arrives from the other side. */
const REMOTE_WAITS = [StepCode.Expect, StepCode.ReceiveFragments, StepCode.Watch];
const CHUNK_STEPS: StepCode[] = [
  StepCode.Register,
  StepCode.Release,
  StepCode.Notify,
  StepCode.Expect,
  StepCode.Read,
  StepCode.Write,
  StepCode.SendFragments,
  StepCode.ReceiveFragments,
];

function nodeOf(side: Side, step: Step): Node {
  return side.graph.nodes[step.index];
}

/**
 * Pairs each `notify` with its `expect`, and lays out its fields in the order in which those are
 * read.
 */
function pairNotices(from: Side, to: Side, dependencies: RemoteDependencies): void {
  for (const name of from.notices.keys()) {
    if (!to.expected.has(name)) {
      from.graph.reject(`the ${from.role} notifies "${name}", which the ${to.role} never expects`);
    }
  }
  for (const [name, expected] of to.expected) {
    const notice =
      from.notices.get(name) ??
      to.graph.reject(`the ${to.role} expects "${name}", which the ${from.role} never notifies`);
    const first = to.reserve(0);
    const words: Value[] = [];
    for (const [field, wanted] of expected.fields) {
      const given = notice.fields.get(field);
      if (given?.length !== wanted.words) {
        const kind = wanted.words === 1 ? 'value' : 'region';
        to.graph.reject(
          `the ${to.role} uses an unknown operand: "${name}" carries no ${kind} "${field}"`,
        );
      }
      wanted.variables.first = to.reserve(wanted.words);
      words.push(...(given ?? []));
    }
    const [sending, waiting] = [nodeOf(from, notice.step), nodeOf(to, expected.step)];
    if (
      notice.when !== undefined &&
      waiting.code !== StepCode.Watch &&
      waiting.when === undefined
    ) {
      to.graph.reject(
        `the ${to.role} expects "${name}", which is not always sent. Give it a when too`,
      );
    }
    sending.operands = [expected.step.index, notice.when ?? 1, ...words];
    waiting.operands = [first, words.length, ...waiting.operands.slice(2)];
    dependencies.set(waiting, sending);
  }
}

function pairStreams(sender: Side, receiver: Side, dependencies: RemoteDependencies): void {
  if (sender.streams.length !== receiver.streams.length) {
    sender.graph.reject('every sendFragments needs a receiveFragments, in the same order');
  }
  sender.streams.forEach((step, index) => {
    const node = nodeOf(sender, step);
    node.operands = [receiver.streams[index].index, ...node.operands];
    dependencies.set(nodeOf(receiver, receiver.streams[index]), node);
  });
}

/** Simulates both sides. A step that never becomes ready is part of a cycle, or waits for one. */
function checkCycles(sender: Side, receiver: Side, dependencies: RemoteDependencies): void {
  const finished = new Set<Node | undefined>([undefined]);
  const hasStarted = (other: Side): boolean =>
    finished.has(other.opening && nodeOf(other, other.opening.step));
  const canRun = (side: Side, node: Node): boolean =>
    hasStarted(side === sender ? receiver : sender) &&
    finished.has(dependencies.get(node)) &&
    [...node.after].every((index) => finished.has(side.graph.nodes[index]));

  for (let before = 0; before < finished.size;) {
    before = finished.size;
    for (const side of [sender, receiver]) {
      for (const node of side.graph.nodes) if (canRun(side, node)) finished.add(node);
    }
  }
  for (const side of [sender, receiver]) {
    for (const [name, { step }] of side.expected) {
      if (finished.has(nodeOf(side, step))) continue;
      side.graph.reject(
        `it has a cycle: the ${side.role} expects "${name}", which in turn waits on the ${side.role}`,
      );
    }
  }
}

function checkRegistrations(side: Side): void {
  for (const { release, exposed } of side.registrations) {
    if (!release) side.graph.reject(`the ${side.role} leaks a registration: release it`);
    else if (exposed && !REMOTE_WAITS.some((code) => side.graph.follows(release.index, code))) {
      side.graph.reject(
        `the ${side.role} releases a region that the peer may still be using: ` +
          'release it after an expect',
      );
    }
  }
}

/**
 * The side that starts the protocol can address the peer's plan only after a control message from
 * it has arrived, so each of its sends must follow an `expect`.
 */
function checkAddressed({ graph, role }: Side): void {
  const sending: StepCode[] = [StepCode.Notify, StepCode.SendFragments, StepCode.ForEachChunk];
  graph.nodes.forEach((node, index) => {
    if (sending.includes(node.code) && !graph.follows(index, StepCode.Expect)) {
      graph.reject(
        `the ${role} has ${nameOf(node)} that comes after no expect, and so may find nobody`,
      );
    }
  });
}

function join(sender: Side, receiver: Side, starter: Side): void {
  const dependencies: RemoteDependencies = new Map();
  pairNotices(sender, receiver, dependencies);
  pairNotices(receiver, sender, dependencies);
  pairStreams(sender, receiver, dependencies);
  if (sender.loop && receiver.loop)
    dependencies.set(nodeOf(sender, sender.loop.step), nodeOf(receiver, receiver.loop.step));
  checkCycles(sender, receiver, dependencies);
  checkRegistrations(sender);
  checkRegistrations(receiver);
  checkAddressed(starter);
}

function joinChunks(sender: Side, receiver: Side): void {
  const stray = [...sender.graph.nodes, ...receiver.graph.nodes].find(
    ({ code }) => !CHUNK_STEPS.includes(code),
  );
  if (stray) sender.graph.reject(`a chunk has ${nameOf(stray)}`);
  if (sender.expected.size === 0)
    sender.graph.reject("the sender's chunks expect no notice to start them");
  join(sender, receiver, sender);
}

/** `starter` is the side that announces or offers. */
export function pair(sender: SenderPlan, receiver: ReceiverPlan, starter: Side): void {
  const { graph } = sender;
  if (sender.opening && receiver.opening)
    graph.reject('the sender announces and the receiver offers');
  if (!sender.loop !== !receiver.loop) graph.reject('every forEachChunk needs an awaitChunks');
  join(sender, receiver, starter);
  if (sender.loop && receiver.loop) joinChunks(sender.loop.body, receiver.loop.body);

  const movers: StepCode[] = [StepCode.Read, StepCode.Write, StepCode.SendFragments];
  const nodes = [sender, receiver, sender.loop?.body, receiver.loop?.body].flatMap(
    (side) => side?.graph.nodes ?? [],
  );
  if (!nodes.some(({ code }) => movers.includes(code))) graph.reject('it moves no data');
  if (nodes.length > MAX_PROTOCOL_STEPS) graph.reject('it has too many steps');
}
