// Elements are built from text nodes alone, so that no name can become markup.

/** @typedef {Node | string | false | null | undefined} Child */

/** @param {Child[]} children */
const present = (children) => /** @type {(Node | string)[]} */ (children.filter(Boolean));

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {string} className @param {...Child} children
 */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...present(children));
  return made;
}

/** A name from a user, which cannot reorder the text around it. @param {string} text */
export const named = (text) => element('bdi', '', text);

/** @param {string} className @param {(click: MouseEvent) => void} press @param {...Child} children */
export function button(className, press, ...children) {
  const made = element('button', className, ...children);
  made.type = 'button';
  made.onclick = press;
  return made;
}

/** @param {...Child} text */
export const note = (...text) => element('p', 'note', ...text);

/** @param {...Child} buttons */
export const actions = (...buttons) => element('div', 'actions', ...buttons);

/** @param {Child} title @param {() => void} close */
export const titleBar = (title, close) => element('div', 'title', title, Object.assign(button('close', close, '×'), { ariaLabel: 'Close' }));

/** @param {number} value @param {number} max @param {string} label */
export function bar(value, max, label) {
  const made = element('progress', '');
  Object.assign(made, { max: max || 1, value, title: label });
  return made;
}

/** A list of terms, without those that have no value. @param {[string, Child][]} rows */
export function facts(rows) {
  return element('dl', '', ...rows.flatMap(([term, value]) => (value ? [element('dt', '', term), element('dd', '', value)] : [])));
}

/** @param {string} id */
export const byID = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * Gives a parent these children. It changes in place those that it has, so that
 * focus, selected text and a click under way survive an update.
 * @param {Element} parent @param {Child[]} children
 */
export function patch(parent, children) {
  const wanted = present(children).map((child) => (typeof child === 'string' ? new Text(child) : child));
  wanted.forEach((fresh, i) => {
    const old = parent.childNodes[i];
    if (!old) {
      parent.append(fresh);
    } else if (old.nodeName !== fresh.nodeName) {
      old.replaceWith(fresh);
    } else if (old instanceof HTMLElement && fresh instanceof HTMLElement) {
      copyAttributes(old, fresh);
      patch(old, [...fresh.childNodes]);
    } else if (old.nodeValue !== fresh.nodeValue) {
      old.nodeValue = fresh.nodeValue;
    }
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
}

/** @param {HTMLElement} old @param {HTMLElement} fresh */
function copyAttributes(old, fresh) {
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  old.onclick = fresh.onclick;
}
