/** @import {View} from './types.js' */

const INTERVAL_MS = 1000;
const TIMEOUT_MS = 15000;

/** Asks for a view again and again while the page can be seen. */
export class Feed {
  #domain = '';
  #flow = '';
  #version = '';
  #timer = 0;
  #request = new AbortController();
  #onView;
  #onFailure;

  /** @param {(view: View) => void} onView @param {(status: number) => void} onFailure Gets 0 if nothing answered. */
  constructor(onView, onFailure) {
    this.#onView = onView;
    this.#onFailure = onFailure;
    document.addEventListener('visibilitychange', () => document.hidden || void this.refresh());
  }

  /** @param {string} domain A lab's domain, or '' for all that the server has. */
  watch(domain) {
    this.#domain = domain;
    this.#version = '';
    void this.refresh();
  }

  /** @param {string} flow The key of the flow whose history is wanted, or ''. */
  follow(flow) {
    const fresh = flow && flow !== this.#flow;
    this.#flow = flow;
    if (fresh) void this.refresh();
  }

  async refresh() {
    clearTimeout(this.#timer);
    this.#request.abort();
    const { signal } = (this.#request = new AbortController());
    const started = performance.now();
    const [status, view] = await this.#ask(signal);
    if (signal.aborted) return;
    // A large or busy server is asked less often.
    const pause = view || status === 429 ? Math.min(Math.max(INTERVAL_MS, 3 * (performance.now() - started)), 5 * INTERVAL_MS) : INTERVAL_MS;
    this.#timer = setTimeout(() => document.hidden || void this.refresh(), pause);
    if (!view) return this.#onFailure(status);
    this.#version = view.version;
    this.#onView(view);
  }

  /** @param {AbortSignal} signal @returns {Promise<[number, View | null]>} */
  async #ask(signal) {
    try {
      const query = new URLSearchParams({ domain: this.#domain, flow: this.#flow, have: this.#version });
      const answer = await fetch(`page/view?${query}`, { signal: AbortSignal.any([signal, AbortSignal.timeout(TIMEOUT_MS)]) });
      return [answer.status, answer.ok ? await answer.json() : null];
    } catch {
      return [0, null];
    }
  }
}
