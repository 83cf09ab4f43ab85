import { describeValue } from '@tsmpi/component';
import { hashOf } from '../base/hash.ts';
import { arrayOn, bytesOf, copyOf, typeName } from '../base/typed-arrays.ts';
import type { ArrayType, TypedArray } from '../base/typed-arrays.ts';
import type { CommState } from '../comm/comm-state.ts';
import { isView } from '../datatype/view.ts';
import type { Payload } from '../datatype/view.ts';
import { attempt } from './agreement.ts';
import type { Members } from './agreement.ts';
import { exchangeSparsely } from './sparse-exchange.ts';
import type { Outgoing } from './sparse-exchange.ts';

const CALL = 'sparseAlltoall';

/** The name of the class, as `arrayOn` takes it. */
function nameOf(comm: CommState, type: ArrayType<TypedArray>): string {
  if (typeof type !== 'function' || !(type.BYTES_PER_ELEMENT > 0))
    comm.fail(
      'ERR_MPI_TYPE',
      CALL,
      `the type must be a class such as Float64Array, not ${describeValue(type)}.`,
    );
  return (type as unknown) === Buffer ? 'Buffer' : typeName(new type(new ArrayBuffer(0), 0, 0));
}

function collect(
  comm: CommState,
  type: string,
  given: ReadonlyMap<number, Payload>,
): Outgoing & { own?: TypedArray } {
  if (Object.prototype.toString.call(given) !== '[object Map]')
    comm.fail(
      'ERR_MPI_ARG',
      CALL,
      `it takes a Map from destinations to arrays, not ${describeValue(given)}.`,
    );
  const element = type === 'Buffer' ? 'Uint8Array' : type;
  const messages = new Map<number, Uint8Array>();
  let own: TypedArray | undefined;
  for (const [dest, payload] of given) {
    comm.member('ERR_MPI_RANK', CALL, 'destination', dest);
    comm.checkPayload(CALL, `the data for rank ${dest}`, payload);
    const data = isView(payload) ? payload.pack() : payload;
    if (typeName(data) !== element)
      comm.fail(
        'ERR_MPI_TYPE',
        CALL,
        `the data for rank ${dest} is ${describeValue(data)}, but the type is ${type}.`,
      );
    if (dest === comm.group.rank) own = copyOf(data);
    else messages.set(dest, bytesOf(data));
  }
  return { messages, own, signature: hashOf(element), mismatch: 'the ranks pass different types.' };
}

/** See `Communicator.sparseAlltoall`. */
export function sparseAlltoall(
  members: Members,
  type: ArrayType<TypedArray>,
  given: ReadonlyMap<number, Payload>,
): Map<number, TypedArray> {
  const { comm } = members;
  comm.enter(CALL, undefined, []);
  const outgoing = attempt(() => collect(comm, nameOf(comm, type), given));
  const incoming = exchangeSparsely(members, CALL, outgoing);
  const name = nameOf(comm, type);
  const received = incoming.map(
    ([source, memory]) =>
      [source, arrayOn(memory, name, 0, memory.byteLength / type.BYTES_PER_ELEMENT)] as const,
  );
  if ('value' in outgoing && outgoing.value.own)
    received.push([comm.group.rank, outgoing.value.own]);
  return new Map(received.sort(([one], [other]) => one - other));
}
