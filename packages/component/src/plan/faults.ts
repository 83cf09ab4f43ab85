/**
 * The mistakes in a plan that the engine finds when it runs a step, and that the builder or a
 * simulator finds beforehand. Each text follows a subject such as "step 3". The build generates C++
 * constants from this file, so every export is a string.
 */

export const OUTSIDE_MESSAGE = "reaches outside the message's buffer";
export const OUTSIDE_REGION = 'reaches outside a registered region';
export const TOO_MUCH = 'is sent more than it expects';
export const WRITES_INPUT = 'writes to the input';
export const OVERWRITES_OPERAND = 'writes over part of its own operand';
export const SPLITS_GROUP = "splits one of the operator's groups";
export const LENDS_PRIVATE_MEMORY = 'lends memory that is not shared';
