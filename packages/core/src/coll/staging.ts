import { ARRAY_CLASSES, TypeAndLength } from '../base/typed-arrays.ts';
import type { ArrayType, TypedArray } from '../base/typed-arrays.ts';

/** V8 keeps an array of up to this size inside its heap, where the array can move. */
export const MAX_MOVABLE_BYTES = 64;

/** Memory for the operand and the result of one collective whose arrays the library provides. */
export class Staging {
  /** For a single number. */
  readonly operand: Float64Array;
  private readonly memory = new ArrayBuffer(MAX_MOVABLE_BYTES + Float64Array.BYTES_PER_ELEMENT);
  private view: TypedArray;
  private viewTypeAndLength = -1;

  constructor() {
    this.view = this.operand = new Float64Array(this.memory, MAX_MOVABLE_BYTES, 1);
  }

  /** An array for the result, with this `typeAndLength`. */
  result(typeAndLength: number): TypedArray {
    if (typeAndLength === this.viewTypeAndLength) return this.view;
    const Class = ARRAY_CLASSES[typeAndLength & TypeAndLength.TypeMask] as unknown;
    const length = typeAndLength >> TypeAndLength.LengthShift;
    this.viewTypeAndLength = typeAndLength;
    return (this.view = new (Class as ArrayType<TypedArray>)(this.memory, 0, length));
  }
}
