import { checkProtocol } from '@tsmpi/testing';
import { defaultComponents } from 'tsmpi';

const protocols = defaultComponents.filter(({ framework }) => framework === 'rendezvous');

export const cases = Object.fromEntries(
  protocols.map(({ name }) => [`${name} conforms`, (_comm, mpi) => checkProtocol(mpi, name)]),
);
