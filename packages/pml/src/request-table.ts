import { BufferUsers } from './buffer-users.ts';
import type { EngineRequest } from './request.ts';

/** With more free ids than this, and seven for each that is in use, the table shrinks. */
const MAX_FREE_IDS = 4096;

/** One thread's pending requests, and the ids by which the native engine knows them. */
export class RequestTable {
  /** Index 0 belongs to the blocking request, and stays empty. */
  readonly byId: (EngineRequest | undefined)[] = [undefined];
  /** The id that the next request gets, if it does not complete inside its call. */
  nextId = 1;
  private readonly freeIds: number[] = [];
  /** The last id that the search for a vacant one has found. */
  private lastId = 1;
  /** How many ids are pending or free, counting `nextId`. */
  private idCount = 1;
  private bufferUsers: BufferUsers | undefined = undefined;

  add(request: EngineRequest): void {
    this.byId[(request.id = this.nextId)] = request;
    this.nextId = this.freeIds.pop() ?? this.findVacantId();
    if (this.bufferUsers !== undefined && !this.bufferUsers.add(request.id))
      this.bufferUsers = undefined;
  }

  remove(id: number): void {
    this.byId[id] = undefined;
    this.freeIds.push(id);
  }

  all(): EngineRequest[] {
    return this.byId.filter((request) => request !== undefined);
  }

  /** Whether a request reads or writes this memory. */
  uses(buffer: ArrayBufferLike): boolean {
    if (this.idCount === this.freeIds.length + 1) return false;
    return (this.bufferUsers ??= new BufferUsers(this.byId)).has(buffer);
  }

  get hasManyFreeIds(): boolean {
    return this.freeIds.length > MAX_FREE_IDS;
  }

  /** Shrinks the table if most of its ids are free, as after a peak of requests. Returns whether it did. */
  tryShrink(): boolean {
    const { byId, freeIds } = this;
    if (!this.hasManyFreeIds || 8 * freeIds.length <= 7 * this.idCount) return false;
    byId.length = Math.max(byId.findLastIndex(Boolean), 0) + 1;
    this.idCount -= freeIds.splice(0).length + 1;
    this.lastId = 0;
    this.nextId = this.findVacantId();
    this.bufferUsers = undefined;
    return true;
  }

  /** Only while no id is free. Any vacant entry will then do. */
  private findVacantId(): number {
    const { byId } = this;
    do this.lastId++;
    while (this.lastId < byId.length && byId[this.lastId] !== undefined);
    this.idCount++;
    return this.lastId;
  }
}
