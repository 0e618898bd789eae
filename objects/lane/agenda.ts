import { startingAt } from '../state/keys.ts';
import type { Overlay, Reader } from '../state/overlay.ts';
import { Table } from '../state/table.ts';
import type { Chore } from './machine.ts';

export interface Appointment {
  atMs: number;
  chore: Chore;
}

const appointments = new Table<[atMs: number, ...Chore], Appointment>('due');

/** The lane's chores in order of time. They are part of its state, and so survive takeovers. */
export class Agenda {
  /** The keys of chores that threw. This holder steps over them, and the next tries again. */
  readonly #quarantine: Set<string>;
  #nextAtMs = 0;

  constructor(quarantine: Set<string>) {
    this.#quarantine = quarantine;
  }

  /** No chore is due before this. It saves most batches from looking. */
  get nextAtMs(): number {
    return this.#nextAtMs;
  }

  schedule(state: Overlay, atMs: number, chore: Chore): void {
    appointments.put(state, [atMs, ...chore], { atMs, chore });
    this.#nextAtMs = Math.min(this.#nextAtMs, atMs);
  }

  unschedule(state: Overlay, atMs: number, chore: Chore): void {
    appointments.delete(state, [atMs, ...chore]);
  }

  firstDue(state: Reader, nowMs: number): Appointment | undefined {
    if (this.#nextAtMs > nowMs) return undefined;
    const rest = startingAt(appointments.key([this.#nextAtMs, '']), appointments.under());
    for (const appointment of appointments.scan(state, rest)) {
      if (this.#quarantine.has(keyOfAppointment(appointment))) continue;
      this.#nextAtMs = appointment.atMs;
      return appointment.atMs <= nowMs ? appointment : undefined;
    }
    this.#nextAtMs = Infinity;
    return undefined;
  }
}

export function firstChoreAtMs(state: Reader): number | undefined {
  return appointments.first(state)?.atMs;
}

export function keyOfAppointment({ atMs, chore }: Appointment): string {
  return appointments.key([atMs, ...chore]);
}
