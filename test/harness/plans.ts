import { Repertoire, SOLO_JOB } from '@tsmpi/component';
import { planForRange } from '@tsmpi/component/internal';
import { defaultComponents } from 'tsmpi';

function open(name: string, scope?: string) {
  const component = defaultComponents.find((other) => other.name === name && other.scope === scope);
  const defaults = Object.entries(component.parameters).map(([key, parameter]) => [
    key,
    parameter.default,
  ]);
  // The tests' messages are short, and must still reach the pipeline's blocks.
  const own = name === 'pipeline' ? { startUp: 64 * 1024 } : {};
  return component.open({ ...Object.fromEntries(defaults), ...own }, SOLO_JOB);
}

/**
 * Compiles the plans that the native tests run. They get each plan's words in an environment
 * variable.
 */
export function planVariables(bytes = 200_000) {
  const protocols = ['get-cqe', 'copy', 'put', 'pipeline', 'get'].map((name) => open(name));
  const allreduce = [0, 1].map(
    (rank) =>
      planForRange(
        new Repertoire([]),
        { collective: 'allreduce', name: 'ring', module: open('ring', 'allreduce') },
        {
          rank,
          size: 2,
          members: [0, 1],
          root: 0,
          groupBytes: 4,
          inPlace: false,
          inputBytes: bytes,
          outputBytes: bytes,
        },
      ).words,
  );
  const text = (plans) => plans.map((plan) => plan.join(' ')).join('\n');
  return {
    TEST_PROTOCOLS: text(protocols.flatMap(({ sender, receiver }) => [sender, receiver])),
    TEST_ALLREDUCE: text(allreduce),
  };
}

/** Plans with one loop and with two. Every peer is rank 0, so that one rank can run them alone. */
export function loopingPlans(bytes: number): number[][] {
  const size = 32;
  return (['allgather', 'allreduce'] as const).map((collective) => [
    ...planForRange(
      new Repertoire([]),
      { collective, name: 'ring', module: open('ring', collective) },
      {
        rank: 0,
        size,
        members: Array(size).fill(0),
        root: 0,
        groupBytes: 4,
        inPlace: false,
        inputBytes: collective === 'allgather' ? bytes / size : bytes,
        outputBytes: bytes,
      },
    ).words,
  ]);
}
