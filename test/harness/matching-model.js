/** MPI's matching rules as two plain lists, and the scripts that are checked against them. */
import fc from 'fast-check';
import { ANY_SOURCE, ANY_TAG } from 'tsmpi';

export function scripts(senders) {
  const context = fc.nat(1);
  const [source, tag] = [fc.constantFrom(...senders), fc.nat(2)];
  const wanted = {
    context,
    source: fc.oneof(source, fc.constant(ANY_SOURCE)),
    tag: fc.oneof(tag, fc.constant(ANY_TAG)),
  };
  const message = {
    context,
    source,
    tag,
    bytes: fc.constantFrom(4, 200, 70_000),
    mode: fc.constantFrom('standard', 'sync'),
  };
  const step = (kind, fields, weight) => ({
    arbitrary: fc.record({ kind: fc.constant(kind), ...fields }),
    weight,
  });
  const steps = fc.oneof(
    step('send', message, 5),
    step('receive', wanted, 5),
    step('probe', wanted, 1),
    step('cancel', { which: fc.nat(9) }, 1),
  );
  return fc.array(steps, { maxLength: 40, size: 'max' });
}

function takes(receive, message) {
  return (
    receive.context === message.context &&
    [ANY_SOURCE, message.source].includes(receive.source) &&
    [ANY_TAG, message.tag].includes(receive.tag)
  );
}

function extract(list, test) {
  const index = list.findIndex(test);
  return index < 0 ? undefined : list.splice(index, 1)[0];
}

/**
 * Numbers the script's steps, and adds the expected outcome of each: the `message` of a receive or
 * a probe, and the `target` of a cancel and whether it `succeeds`. Extra steps at the end match
 * whatever is still pending.
 */
export function predict(script) {
  const [posted, waiting, steps] = [[], [], []];
  const play = (given) => {
    const step = { ...given, id: steps.length };
    steps.push(step);
    if (step.kind === 'send') {
      const receive = extract(posted, (candidate) => takes(candidate, step));
      if (receive) receive.message = step;
      else waiting.push(step);
    } else if (step.kind === 'receive') {
      step.message = extract(waiting, (message) => takes(step, message));
      if (!step.message) posted.push(step);
    } else if (step.kind === 'probe') {
      step.message = waiting.find((message) => takes(step, message));
    } else {
      step.target ??= steps.filter(({ kind }) => kind === 'receive').at(-1 - step.which);
      extract(posted, (receive) => receive === step.target);
      step.succeeds = !step.target?.message;
    }
  };
  script.forEach(play);
  while (posted.length > 0) play({ kind: 'cancel', target: posted[0] });
  while (waiting.length > 0)
    play({ kind: 'receive', context: waiting[0].context, source: ANY_SOURCE, tag: ANY_TAG });
  return steps;
}
