import { NO_FAULTS, type Faults } from '../../shared/operations.ts';
import { repeat } from '../activity.ts';
import { isPassing, type Api } from '../api/api.ts';
import { byId, setText } from '../dom.ts';
import { describeFaults, withFault, hasFault, type FaultKind } from './fault-kinds.ts';

const POLL_MS = 2000;

/** Reads and sets the injected faults, on a server that has them. */
export class FaultControl {
  readonly #api: Api;
  readonly #onChange: () => void;
  readonly #heal = byId('heal', HTMLButtonElement);
  readonly #note = byId('faults-note', HTMLElement);
  readonly #pollNow: () => void;
  #inForce: Faults | undefined;
  #isWorthAsking = true;
  #lastChange = Promise.resolve();

  constructor(api: Api, onChange: () => void) {
    this.#api = api;
    this.#onChange = onChange;
    this.#heal.addEventListener('click', () => this.#change(() => NO_FAULTS));
    this.#pollNow = repeat(POLL_MS, (signal) => this.#poll(signal));
  }

  /** Undefined unless this page may set faults. */
  get inForce(): Faults | undefined {
    return this.#inForce;
  }

  toggle(kind: FaultKind, node: number): void {
    const isWanted = !hasFault(this.#inForce ?? NO_FAULTS, kind, node);
    this.#change((faults) => withFault(faults, kind, node, isWanted));
  }

  discoverAgain(): void {
    this.#isWorthAsking = true;
    this.#pollNow();
  }

  async #poll(signal: AbortSignal): Promise<void> {
    if (!this.#isWorthAsking) return;
    const result = await this.#api.call<Faults>('GET', '/faults', { signal });
    if (result.ok) return this.#adopt(result.body);
    if (isPassing(result)) return;
    this.#isWorthAsking = false;

    this.#adopt(undefined, result.detail);
  }

  /** Each call replaces all faults, so quick clicks go in turn, each building on the last. */
  #change(edit: (faults: Faults) => Faults): void {
    this.#lastChange = this.#lastChange.then(async () => {
      const body = edit(this.#inForce ?? NO_FAULTS);
      const result = await this.#api.call<Faults>('PUT', '/faults', { body });
      setText(byId('faults-error', HTMLElement), result.ok ? '' : result.detail);
      if (result.ok) this.#adopt(result.body);
      // A poll that is under way may tell of the time before this change.
      this.#pollNow();
    });
  }

  #adopt(faults: Faults | undefined, whyNone = ''): void {
    this.#inForce = faults;
    this.#heal.hidden = faults === undefined;
    setText(this.#note, faults === undefined ? whyNone : describeFaults(faults));
    this.#onChange();
  }
}
