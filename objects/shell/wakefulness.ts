/** Adds up the time during which anything keeps an object from hibernating. That time is billed. */
export class Wakefulness {
  #holdCount = 0;
  #sinceMs = 0;
  #pastMs = 0;

  get totalMs(): number {
    return this.#pastMs + (this.#holdCount === 0 ? 0 : Date.now() - this.#sinceMs);
  }

  /** Call the result, once, when the timer or the call has ended. */
  hold(): () => void {
    if (this.#holdCount++ === 0) this.#sinceMs = Date.now();
    return () => {
      if (--this.#holdCount === 0) this.#pastMs += Date.now() - this.#sinceMs;
    };
  }
}
