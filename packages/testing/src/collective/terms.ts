/** What a range of a simulated buffer holds, as a formula over the ranks' inputs. */
import type { NumberType } from '@tsmpi/component';
import { mix } from '../simulator/random.ts';

interface Facts {
  /** The same for two terms if they differ at most in the order of an operator's two operands. */
  readonly grouping: number;
  /** The type that it has been converted to, and the type that it had before any conversion. */
  readonly type?: NumberType;
  readonly originalType?: NumberType;
  /** Whether it has a conversion or a constant in it, so that only numbers can tell if it is right. */
  readonly needsNumbers?: boolean;
  /** Whether it has no input in it. */
  readonly isConstant?: boolean;
}

export type Term = Facts &
  (
    | { readonly kind: 'input'; readonly rank: number }
    | { readonly kind: 'filled'; readonly pattern: readonly [low: number, high: number] }
    | {
        readonly kind: 'converted';
        readonly of: Term;
        readonly from: NumberType;
        readonly type: NumberType;
      }
    | { readonly kind: 'reduced'; readonly left: Term; readonly right: Term }
    /** `what` completes the sentence "It holds …". */
    | { readonly kind: 'invalid'; readonly what: string }
  );

export function inputOf(rank: number): Term {
  return { kind: 'input', rank, grouping: mix(rank + 1) };
}

export function invalid(what: string): Term {
  return { kind: 'invalid', what, grouping: 0 };
}

export function filled(pattern: readonly [number, number]): Term {
  return { kind: 'filled', pattern, grouping: 0, needsNumbers: true, isConstant: true };
}

/** `element` is the call's type, if it has one. */
export function converted(
  of: Term,
  from: NumberType,
  type: NumberType,
  element: NumberType | undefined,
): Term {
  if (of.kind === 'invalid') return of;
  const actual = of.type ?? (of.kind === 'filled' ? from : (element ?? from));
  if (actual !== from) return invalid(`${actual} that has been converted as if it were ${from}`);
  const { isConstant, originalType = from } = of;
  return {
    kind: 'converted',
    of,
    from,
    type,
    originalType,
    isConstant,
    needsNumbers: true,
    grouping: mix(of.grouping + type.length),
  };
}

export function reduced(left: Term, right: Term, element: NumberType | undefined): Term {
  for (const operand of [left, right]) {
    if (operand.kind === 'invalid') return operand;
    if (operand.type && operand.type !== element)
      return invalid(`${operand.type} that has been reduced as if it were ${element}`);
  }
  return {
    kind: 'reduced',
    left,
    right,
    grouping: mix(left.grouping + right.grouping),
    needsNumbers: left.needsNumbers || right.needsNumbers,
    isConstant: left.isConstant && right.isConstant,
  };
}

/** The ranks whose inputs it combines, from left to right. It stops after `limit`. */
export function ranksIn(term: Term, limit: number): number[] {
  const ranks: number[] = [];
  for (const stack = [term]; stack.length > 0 && ranks.length <= limit;) {
    const next = stack.pop() as Term;
    if (next.kind === 'input') ranks.push(next.rank);
    if (next.kind === 'converted') stack.push(next.of);
    if (next.kind === 'reduced') stack.push(next.right, next.left);
  }
  return ranks;
}
