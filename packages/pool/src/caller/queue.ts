/** Taken items are dropped in bulk, once there are this many and they are half of the array. */
const MIN_DROPPED = 1024;

/** A first-in, first-out queue. An array's `shift` takes time in proportion to its length. */
export class Queue<Item> {
  private items: (Item | undefined)[] = [];
  private head = 0;

  get length(): number {
    return this.items.length - this.head;
  }

  peek(): Item | undefined {
    return this.head < this.items.length ? this.items[this.head] : undefined;
  }

  push(item: Item): void {
    this.items.push(item);
  }

  shift(): Item | undefined {
    const item = this.peek();
    if (item === undefined) return undefined;
    this.items[this.head++] = undefined;
    if (this.head >= MIN_DROPPED && 2 * this.head >= this.items.length) {
      this.items = this.items.slice(this.head);
      this.head = 0;
    }
    return item;
  }

  /** Puts items back at the front, in their order. */
  unshift(items: readonly Item[]): void {
    if (items.length > this.head) {
      this.items = [...Array<undefined>(items.length), ...this.items.slice(this.head)];
      this.head = items.length;
    }
    for (let index = items.length - 1; index >= 0; index--) this.items[--this.head] = items[index];
  }
}
