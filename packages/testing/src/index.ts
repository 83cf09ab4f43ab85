export { openComponent } from './open.ts';
export type { Params } from './open.ts';
export * from './protocol/check.ts';
export * from './protocol/plans.ts';
export * from './simulator/experiments.ts';
export * from './simulator/message.ts';
export * from './simulator/network.ts';
export type { Memory } from './simulator/party.ts';
export * from './transport/check.ts';
