import { Repertoire, SOLO_JOB } from '@tsmpi/component';
import { planForRange } from '@tsmpi/component/internal';
import { defaultComponents } from 'tsmpi';

/**
 * Compiles the plans that the native tests run. They get each plan's words in an environment
 * variable.
 */
export function planVariables(bytes = 200_000) {
  const open = (name: string, scope?: string) => {
    const component = defaultComponents.find(
      (other) => other.name === name && other.scope === scope,
    );
    const defaults = Object.entries(component.parameters).map(([key, parameter]) => [
      key,
      parameter.default,
    ]);
    // The tests' messages are short, and must still reach the pipeline's blocks.
    const own = name === 'pipeline' ? { startUp: 64 * 1024 } : {};
    return component.open({ ...Object.fromEntries(defaults), ...own }, SOLO_JOB);
  };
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
