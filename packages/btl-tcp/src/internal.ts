/** For the transports that connect over TCP. It may change in any release. */
export { isNetworkCard } from './card.ts';
