/** Joins the two sides of a protocol, and rejects a pair that cannot work. */
import { MAX_PROTOCOL_STEPS, StepCode } from './codes.ts';
import { nameOf } from './graph.ts';
import type { Node, Step } from './graph.ts';
import type { ReceiverPlan } from './receiver.ts';
import type { SenderPlan } from './sender.ts';
import type { Side } from './side.ts';
import type { Value } from './value.ts';

/** For a step that waits on the other side, the step there that it waits on. */
type Crossings = Map<Node, Node>;

function nodeOf(side: Side, step: Step): Node {
  return side.graph.nodes[step.index];
}

/** Lays out each notice as the side that expects it reads it. */
function pairNotices(from: Side, to: Side, crossings: Crossings): void {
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
    nodeOf(from, notice.step).operands = [expected.step.index, ...words];
    nodeOf(to, expected.step).operands = [first, words.length];
    crossings.set(nodeOf(to, expected.step), nodeOf(from, notice.step));
  }
}

function pairStreams(sender: Side, receiver: Side, crossings: Crossings): void {
  if (sender.streams.length !== receiver.streams.length) {
    sender.graph.reject('every sendFragments needs a receiveFragments, in the same order');
  }
  sender.streams.forEach((step, index) => {
    const node = nodeOf(sender, step);
    node.operands = [receiver.streams[index].index, ...node.operands];
    crossings.set(nodeOf(receiver, receiver.streams[index]), node);
  });
}

/** Runs both sides on paper. A step that never gets its turn is part of a cycle. */
function checkCycles(sender: Side, receiver: Side, crossings: Crossings, start: Node): void {
  const finished = new Set<Node | undefined>([undefined]);
  const canRun = (side: Side, node: Node): boolean =>
    (side === sender || finished.has(start)) &&
    finished.has(crossings.get(node)) &&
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
    else if (
      exposed &&
      !side.graph.follows(release.index, StepCode.Expect) &&
      !side.graph.follows(release.index, StepCode.ReceiveFragments)
    ) {
      side.graph.reject(
        `the ${side.role} releases a region that the peer may still be using: ` +
          'release it after an expect',
      );
    }
  }
}

/** The sender learns which receive took its message from the first notice that it gets. */
function checkAddressed({ graph }: Side): void {
  graph.nodes.forEach((node, index) => {
    const sends = node.code === StepCode.Notify || node.code === StepCode.SendFragments;
    if (sends && !graph.follows(index, StepCode.Expect)) {
      graph.reject(
        `the sender has ${nameOf(node)} that comes after no expect, and so may find no receive`,
      );
    }
  });
}

function checkMovesData(sender: Side, receiver: Side): void {
  const movers: StepCode[] = [StepCode.Read, StepCode.Write, StepCode.SendFragments];
  const nodes = [...sender.graph.nodes, ...receiver.graph.nodes];
  if (!nodes.some(({ code }) => movers.includes(code))) sender.graph.reject('it moves no data');
  if (nodes.length > MAX_PROTOCOL_STEPS) sender.graph.reject('it has too many steps');
}

export function pair(sender: SenderPlan, receiver: ReceiverPlan, announcement: Step): void {
  const crossings: Crossings = new Map();
  pairNotices(sender, receiver, crossings);
  pairNotices(receiver, sender, crossings);
  pairStreams(sender, receiver, crossings);
  checkCycles(sender, receiver, crossings, nodeOf(sender, announcement));
  checkRegistrations(sender);
  checkRegistrations(receiver);
  checkAddressed(sender);
  checkMovesData(sender, receiver);
}
