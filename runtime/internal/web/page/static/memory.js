// What outlasts a reload. A browser may refuse storage, and then nothing does.

/** @param {'localStorage' | 'sessionStorage'} storage @param {string} key @returns {unknown} */
export function recall(storage, key) {
  try {
    return JSON.parse(window[storage].getItem(key) ?? 'null');
  } catch {
    return null;
  }
}

/** @param {'localStorage' | 'sessionStorage'} storage @param {string} key @param {unknown} value */
export function remember(storage, key, value) {
  try {
    window[storage].setItem(key, JSON.stringify(value));
  } catch {
    // refused, or full
  }
}
