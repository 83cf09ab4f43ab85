/** The one cache of collectives' plans. Blocking, non-blocking, persistent and transparent calls share it. */
import { RangeTable } from '@tsmpi/component/internal';
import type { LengthRange, Precondition } from '@tsmpi/component/internal';

const BUCKET_BITS = 10;
/** A plan counts against the capacity with its encoded words, plus this many. */
const PLAN_OVERHEAD_WORDS = 2048;
/** It holds about a thousand short plans. */
const CAPACITY_WORDS = 2 ** 21;
/** So many plans stay whatever their size, or a loop of a few very long plans would build them anew each time. */
const MIN_PLANS = 32;

/** A plan that the engine has loaded. */
export interface CachedPlan {
  /** Duplicates of a communicator share the plan, but each has a handle with its own context. */
  readonly handles: number[];
  readonly contexts: number[];
  /** Undefined if the plan is right for any lengths. */
  readonly precondition: Precondition | undefined;
  /** Whether a call has used it since eviction last passed over it. */
  used: boolean;
}

/** Lengths for which one algorithm has been chosen, and the plans that it has built. */
export interface CachedRange extends LengthRange {
  readonly plans: CachedPlan[];
}

/** The plans of all calls that differ only in their lengths, and in the algorithm that they name. */
export class PlanFamily {
  /** See `newPlanKey`. */
  readonly group: number;
  /** Bits for the collective, the operator, the element type and the properties of the buffers. */
  readonly kind: number;
  readonly root: number;
  /** Of the operator. */
  readonly width: number;
  readonly bucket: number;
  /** The next in its bucket. */
  next: PlanFamily | undefined = undefined;
  /** By the name of what has built them. */
  readonly plans = new Map<string, CachedPlan[]>();
  /** For the calls that name no algorithm. */
  ranges: RangeTable<CachedRange> = new RangeTable();
  /** The same for each name. */
  private readonly namedRanges = new Map<string, RangeTable<CachedRange>>();

  constructor(group: number, kind: number, root: number, width: number, bucket: number) {
    this.bucket = bucket;
    this.group = group;
    this.kind = kind;
    this.root = root;
    this.width = width;
  }

  rangeOf(bytes: number, wanted: string | undefined): CachedRange | undefined {
    return (wanted === undefined ? this.ranges : this.namedRanges.get(wanted))?.find(bytes);
  }

  /** `name` is that of the range's algorithm. */
  addRange(range: LengthRange, name: string, wanted: string | undefined): CachedRange {
    const ranges =
      wanted === undefined ? this.ranges : (this.namedRanges.get(wanted) ?? new RangeTable());
    if (wanted !== undefined) this.namedRanges.set(wanted, ranges);
    return ranges.add({ ...range, plans: this.plansOf(name) });
  }

  plansOf(name: string): CachedPlan[] {
    const plans = this.plans.get(name) ?? [];
    this.plans.set(name, plans);
    return plans;
  }

  remove(name: string, plan: CachedPlan): void {
    const plans = this.plansOf(name);
    plans.splice(plans.indexOf(plan), 1);
    if (plans.length > 0) return;
    // The ranges refer to the list that goes.
    this.plans.delete(name);
    this.ranges = new RangeTable();
    this.namedRanges.clear();
  }
}

/** The first plan that is right for these arguments. It moves to the front, for the next call. */
export function findPlan(plans: CachedPlan[], values: Float64Array): CachedPlan | undefined {
  for (let index = 0; index < plans.length; index++) {
    const plan = plans[index];
    if (plan.precondition !== undefined && !plan.precondition(values)) continue;
    if (index > 0) plans.copyWithin(1, 0, index)[0] = plan;
    return plan;
  }
  return undefined;
}

interface Resident {
  readonly family: PlanFamily;
  readonly name: string;
  readonly plan: CachedPlan;
  readonly words: number;
}

/**
 * A hash table of plan families. When it is full it evicts plans by the second-chance rule, so a hit
 * costs one store and moves nothing.
 */
export class PlanCache {
  private readonly buckets: (PlanFamily | undefined)[] = Array.from({ length: 2 ** BUCKET_BITS });
  /** In the order in which eviction considers them. */
  private readonly residents = new Set<Resident>();
  private readonly release: (handle: number) => void;
  private readonly capacityWords: number;
  private words = 0;

  /** `release` frees a handle of a plan that leaves the cache. */
  constructor(release: (handle: number) => void, capacityWords: number = CAPACITY_WORDS) {
    this.release = release;
    this.capacityWords = capacityWords;
  }

  /** Finds the family, or makes it. */
  family(group: number, kind: number, root: number, width: number): PlanFamily {
    const sum = kind ^ Math.imul(group, 0x85ebca6b) ^ Math.imul(root, 0xc2b2ae35);
    const bucket = Math.imul(sum, 0x9e3779b1) >>> (32 - BUCKET_BITS);
    for (let one = this.buckets[bucket]; one !== undefined; one = one.next) {
      if (one.kind === kind && one.group === group && one.root === root && one.width === width)
        return one;
    }
    const family = new PlanFamily(group, kind, root, width, bucket);
    family.next = this.buckets[bucket];
    return (this.buckets[bucket] = family);
  }

  /** Keeps a plan of so many encoded words. It may evict any other plan. */
  add(family: PlanFamily, name: string, plan: CachedPlan, planWords: number): void {
    const newest = { family, name, plan, words: planWords + PLAN_OVERHEAD_WORDS };
    family.plansOf(name).unshift(plan);
    this.words += newest.words;
    for (const resident of this.residents) {
      if (this.words <= this.capacityWords || this.residents.size < MIN_PLANS) break;
      if (resident.plan.used) {
        resident.plan.used = false;
        this.residents.delete(resident);
        this.residents.add(resident);
      } else {
        this.evict(resident);
      }
    }
    this.residents.add(newest);
  }

  clear(): void {
    for (const resident of this.residents) this.evict(resident);
  }

  private evict(resident: Resident): void {
    const { family, name, plan } = resident;
    this.residents.delete(resident);
    this.words -= resident.words;
    for (const handle of plan.handles) this.release(handle);
    family.remove(name, plan);
    if (family.plans.size > 0) return;
    const { bucket } = family;
    let before = this.buckets[bucket];
    if (before === family) this.buckets[bucket] = family.next;
    while (before && before.next !== family) before = before.next;
    if (before) before.next = family.next;
  }
}
