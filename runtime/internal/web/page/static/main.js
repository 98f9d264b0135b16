// Joins the feed, the map and the panels.

import { details } from './details.js';
import { byID, element, patch } from './dom.js';
import { Feed } from './feed.js';
import { takeFiles } from './forecast.js';
import { health } from './health.js';
import { Lab } from './lab.js';
import { detours, flowList, fullest, problems, results } from './lists.js';
import { MapView } from './map.js';
import { recall, remember } from './memory.js';
import { Model } from './model.js';
import { caption, sentence } from './words.js';

/** @import {Child} from './dom.js' */
/** @import {Choice, Context, View} from './types.js' */

/** A domain with more switches gets the whole canvas at first. */
const LARGE_DOMAIN = 40;

const search = /** @type {HTMLInputElement} */ (byID('search'));
const map = new MapView(/** @type {HTMLCanvasElement} */ (byID('map')), select);
const feed = new Feed(receive, fail);

/** @type {Context} */
const context = { model: Model.empty(), chosen: null, choose, lab: null, history: null };
/** @type {View | null} */
let view = null;
let heard = '';
let zoomedToViewer = false;

/** @param {View} next */
function receive(next) {
  const fresh = next.viewer !== view?.viewer || !context.model.scene.domains.length;
  if (next.lab) showViews(next.lab, next.viewer);
  if (next.lab && !context.lab) context.lab = new Lab(() => (render(), void feed.refresh()));
  if (next.scene) {
    context.model = new Model(next.scene);
    context.lab?.offer(context.model, next.viewer);
  }
  view = next;
  context.history = next.history ?? null;
  heard = new Date().toLocaleTimeString();
  if (fresh) frameViewer(next.viewer);

  const stale = next.health.filter((domain) => domain.stale);
  const state = !stale.length ? 'live' : stale.every((domain) => domain.busy) ? 'busy' : 'stale';
  showConnection(state, stale.map((domain) => `${domain.domain} is shown as it last was. ${sentence(domain.stale ?? '')}`).join(' '));
  render();
}

/** @param {number} status */
function fail(status) {
  if (status === 404 && location.hash) {
    location.hash = ''; // it names a domain that this lab does not have
    return;
  }
  const remedy = status === 401 ? 'The token is no longer accepted: open the address with its ?token= again.' : 'Trying again…';
  const sequel = `${heard ? `This is how things stood at ${heard}. ` : ''}${remedy}`;
  if (status === 429) showConnection('busy', `The controller is busy. ${sequel}`);
  else showConnection('lost', `Connection lost. ${sequel}`);
}

/** @param {'live' | 'stale' | 'busy' | 'lost'} state @param {string} alarm */
function showConnection(state, alarm) {
  document.body.dataset.connection = state;
  patch(byID('connection'), [{ live: 'Live', stale: 'Stale', busy: 'Busy', lost: 'Offline' }[state]]);
  fill('alarm', alarm ? [alarm] : []);
}

/** @param {string} viewer */
function frameViewer(viewer) {
  const own = /** @type {Choice} */ ({ kind: 'domain', key: viewer });
  const large = context.model.sizes[context.model.indexOf('domain', own)] > LARGE_DOMAIN;
  if (large || zoomedToViewer) map.frame(large ? own : null);
  zoomedToViewer = large;
}

/** @param {string[]} domains @param {string} viewer */
function showViews(domains, viewer) {
  const views = byID('views');
  if (views.hidden) {
    views.hidden = false;
    views.append(...['', ...domains].map((domain) => {
      const input = Object.assign(element('input', ''), { type: 'radio', name: 'view', value: domain, checked: domain === viewer });
      input.onchange = () => (location.hash = encodeURIComponent(domain));
      return element('label', '', input, element('span', '', domain || 'Whole lab'));
    }));
  }
}

function followAddress() {
  const domain = new URLSearchParams(`domain=${location.hash.slice(1)}`).get('domain') ?? '';
  for (const input of byID('views').querySelectorAll('input')) input.checked = input.value === domain;
  feed.watch(domain);
}

/** @param {Choice | null} choice */
function select(choice) {
  context.chosen = choice;
  feed.follow(choice?.kind === 'flow' ? choice.key : '');
  render();
  if (choice) byID('details').scrollIntoView({ block: 'nearest' });
}

/** Selects from a list: the map follows, and so does the keyboard. @param {Choice | null} choice */
function choose(choice) {
  if (choice) search.value = '';
  select(choice);
  if (choice) map.reveal(choice);
  byID(choice ? 'details' : 'map').focus({ preventScroll: true });
}

/** @param {string} id @param {Child[]} children */
function fill(id, children) {
  patch(byID(id), children);
  byID(id).hidden = !children.length;
}

function render() {
  if (!view) return;
  const [lead, sequel] = caption(view.viewer, context.model);
  document.title = `${view.viewer || 'Lab'} · PYCRO`;
  patch(byID('subject'), [view.lab ? 'lab' : view.viewer]);
  fill('caption', [element('strong', '', lead), ' ', sequel]);
  fill('results', results(context, search.value));
  fill('details', details(context));
  fill('problems', problems(context));
  fill('detours', detours(context));
  fill('fullest', fullest(context));
  fill('flows', flowList(context));
  fill('health', health(context, view.health));
  map.show(context.model, context.chosen);
}

/** @param {boolean} dark */
function setTheme(dark) {
  document.documentElement.classList.toggle('dark', dark);
  map.repaint();
}

/** The system's theme holds unless a person has chosen the other. */
function restoreTheme() {
  setTheme(Boolean(recall('localStorage', 'dark') ?? prefersDark.matches));
}

function switchTheme() {
  const dark = !document.documentElement.classList.contains('dark');
  remember('localStorage', 'dark', dark === prefersDark.matches ? null : dark);
  setTheme(dark);
}

/** @param {KeyboardEvent} event */
function press(event) {
  const { target, key } = event;
  const typing = target instanceof HTMLTextAreaElement || target instanceof HTMLInputElement && target.type !== 'radio' && target.type !== 'checkbox';
  const firstResult = byID('results').querySelector('button');
  const row = target instanceof Element ? target.closest('.rows li') : null;
  if (key === '/' && !typing) search.focus();
  else if (key === 'Escape' && !typing) choose(null);
  else if (key === 'Enter' && target === search) firstResult?.click();
  else if (key === 'ArrowDown' && target === search) firstResult?.focus();
  else if (key === 'ArrowDown' && row) row.nextElementSibling?.querySelector('button')?.focus();
  else if (key === 'ArrowUp' && row) row.previousElementSibling?.querySelector('button')?.focus();
  else return;
  event.preventDefault();
}

const prefersDark = matchMedia('(prefers-color-scheme: dark)');
prefersDark.onchange = restoreTheme;
restoreTheme();
byID('theme').onclick = switchTheme;
byID('zoom-in').onclick = () => map.zoom(1);
byID('zoom-out').onclick = () => map.zoom(-1);
byID('zoom-fit').onclick = () => map.frame(null);
takeFiles(() => view?.viewer ?? '');
search.oninput = render;
document.onkeydown = press;
window.onhashchange = followAddress;
followAddress();
