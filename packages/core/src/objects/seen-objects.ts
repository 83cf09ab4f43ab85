/** V8 allows a Set or a Map twice as many entries. */
const PART_SIZE = 2 ** 23;

/** Objects whose numbers start at `first`. `numbers` is built only when one of them is seen twice. */
interface Part {
  readonly first: number;
  readonly objects: Set<object>;
  numbers: Map<object, number> | undefined;
}

/** Numbers the objects of one message in the order in which they are reached. */
export class SeenObjects {
  private part: Part = { first: 0, objects: new Set(), numbers: undefined };
  private fullParts: Part[] | undefined = undefined;

  /** Returns the number of an object that has been added before, and otherwise -1. */
  add(object: object): number {
    const { part } = this;
    const full = this.fullParts && findIn(this.fullParts, object);
    if (full !== undefined) return numberIn(full, object);
    const { size } = part.objects;
    if (part.objects.add(object).size === size) return numberIn(part, object);
    part.numbers?.set(object, part.first + size);
    if (size + 1 === PART_SIZE) {
      (this.fullParts ??= []).push(part);
      this.part = { first: part.first + PART_SIZE, objects: new Set(), numbers: undefined };
    }
    return -1;
  }
}

function findIn(parts: readonly Part[], object: object): Part | undefined {
  return parts.find(({ objects }) => objects.has(object));
}

function numberIn(part: Part, object: object): number {
  if (!part.numbers) {
    part.numbers = new Map();
    for (const each of part.objects) part.numbers.set(each, part.first + part.numbers.size);
  }
  return part.numbers.get(object) as number;
}
