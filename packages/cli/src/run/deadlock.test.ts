import { expect, test } from 'vitest';
import { DeadlockDetector } from './deadlock.ts';

/** When a deadlock is detected, if two ranks report what `newsAt` returns twice a second. */
function alarmAt(newsAt) {
  const detector = new DeadlockDetector(2);
  for (let now = 0; now < 10_000; now += 500) {
    for (const rank of [0, 1]) {
      const news = newsAt(rank, now);
      if (news && detector.record({ rank, moves: 1, mayAct: false, text: '', ...news }, now))
        return now;
    }
  }
}

test('the alarm comes two seconds after the last rank has stopped', () => {
  expect(alarmAt((rank, now) => (rank === 0 || now >= 3000) && {})).toBe(5000);
  expect(alarmAt((rank, now) => ({ mayAct: rank === 0 && now < 3000 }))).toBe(5000);
  expect(alarmAt((rank) => (rank === 0 ? { hasEnded: true } : {}))).toBe(2000);
});

test('once a rank has ended, the alarm waits for a transport that is slow to notice', () => {
  const slow = { lossDelayMs: 4000 };
  expect(alarmAt((rank, now) => (rank === 0 && now >= 1000 ? { hasEnded: true } : slow))).toBe(
    7000,
  );
  expect(alarmAt((rank, now) => (rank === 0 ? { hasEnded: true } : now >= 2000 && slow))).toBe(
    8000,
  );
  expect(alarmAt(() => slow)).toBe(2000);
});

test('a job in which a rank may act becomes suspect after seven seconds without a move', () => {
  const detector = new DeadlockDetector(1);
  const suspectAt = [];
  for (let now = 0; now <= 12_000; now += 500) {
    expect(detector.record({ rank: 0, moves: +(now >= 4000), mayAct: true, text: '' }, now)).toBe(
      false,
    );
    if (detector.isSuspect(now)) suspectAt.push(now);
  }
  expect(suspectAt).toEqual([11_000, 11_500, 12_000]);
});

test('there is none while a rank moves, or is silent', () => {
  expect(alarmAt((rank, now) => ({ moves: rank * Math.floor(now / 1500) }))).toBeUndefined();
  expect(alarmAt((rank, now) => (rank === 0 || now < 1500) && {})).toBeUndefined();
});
