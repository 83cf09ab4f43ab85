interface Event {
  readonly time: number;
  readonly serial: number;
  readonly action: () => void;
}

function precedes(one: Event, other: Event): boolean {
  return one.time < other.time || (one.time === other.time && one.serial < other.serial);
}

/** A discrete-event clock: the simulated time in microseconds, and the queue of future events. */
export class Clock {
  now = 0;
  #serial = 0;
  /** A binary heap, with the next event first. */
  readonly #events: Event[] = [];

  /**
   * Schedules `action`. Events with the same time run in the order in which they were scheduled.
   */
  at(time: number, action: () => void): void {
    const events = this.#events;
    const event = { time, serial: this.#serial++, action };
    let place = events.length;
    while (place > 0 && precedes(event, events[(place - 1) >> 1])) {
      events[place] = events[(place - 1) >> 1];
      place = (place - 1) >> 1;
    }
    events[place] = event;
  }

  /** Runs events until the queue is empty. */
  run(): void {
    while (this.#events.length > 0) {
      const { time, action } = this.#takeNext();
      this.now = Math.max(this.now, time);
      action();
    }
  }

  #takeNext(): Event {
    const events = this.#events;
    const [next] = events;
    const last = events.pop() as Event;
    if (events.length === 0) return next;
    let place = 0;
    for (let child = 1; child < events.length; place = child, child = 2 * child + 1) {
      if (child + 1 < events.length && precedes(events[child + 1], events[child])) child++;
      if (!precedes(events[child], last)) break;
      events[place] = events[child];
    }
    events[place] = last;
    return next;
  }
}
