// The canvas, and how a mouse, fingers and keys move it and pick from it.

import { Camera } from './camera.js';
import { Model } from './model.js';
import { paint } from './paint.js';

/** @import {Choice, Point} from './types.js' */

const ZOOM_STEP = 1.5;
const PAN_STEP = 70;
const DRAG_SLACK = 4;
/** Pixels between switches at which their names can be read. */
const READABLE = 44;

export class MapView {
  #camera = new Camera();
  #model = Model.empty();
  /** @type {Choice | null} */
  #chosen = null;
  /** @type {Choice | null} */
  #hovered = null;
  /** What is kept in frame until a person moves the map: a choice, or null for all. @type {Choice | null | undefined} */
  #framed = null;
  /** @type {Map<number, Point>} */
  #pointers = new Map();
  #dragged = 0;
  #scheduled = false;
  #canvas;

  /** @param {HTMLCanvasElement} canvas @param {(choice: Choice | null) => void} choose */
  constructor(canvas, choose) {
    this.#canvas = canvas;
    new ResizeObserver(() => this.#paint()).observe(canvas);
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#pointers.set(event.pointerId, pointOf(event));
      if (this.#pointers.size === 1) this.#dragged = 0;
    };
    canvas.onpointermove = (event) => (this.#pointers.has(event.pointerId) ? this.#drag(event) : this.#hover(this.#pick(pointOf(event))));
    canvas.onpointerup = canvas.onpointercancel = (event) => this.#pointers.delete(event.pointerId);
    canvas.onpointerleave = () => this.#hover(null);
    canvas.onclick = (event) => this.#dragged <= DRAG_SLACK && choose(this.#pick(pointOf(event)));
    canvas.ondblclick = (event) => {
      const choice = this.#pick(pointOf(event));
      if (choice?.kind === 'domain') this.frame(choice);
      else this.zoom(1, pointOf(event));
    };
    canvas.addEventListener('wheel', (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoom(-pixels / (event.ctrlKey ? 50 : 200), pointOf(event));
    }, { passive: false });
    canvas.onkeydown = (event) => this.#press(event);
  }

  /** @param {Model} model @param {Choice | null} chosen */
  show(model, chosen) {
    if (model === this.#model && chosen === this.#chosen) return;
    this.#model = model;
    this.#chosen = chosen;
    this.repaint();
  }

  /** Fills the canvas with a domain, or with everything. @param {Choice | null} choice */
  frame(choice) {
    this.#framed = choice;
    this.repaint();
  }

  /** Moves the map only if a choice is out of sight, or too small to read. @param {Choice} choice */
  reveal(choice) {
    const [camera, { domains, nodes }] = [this.#camera, this.#model.scene];
    const points = this.#model.extentOf(choice);
    const switches = choice.kind === 'flow' ? [] : this.#model.switchesOf(choice);
    const readable = Math.max(0, ...switches.map((i) => READABLE / domains[nodes[i].domain].spacing));
    if (choice.kind === 'domain') {
      this.frame(choice);
    } else if (camera.scale < readable / 2 || !points.every((p) => camera.sees(camera.toScreen(p), -20))) {
      camera.fit(points, Math.max(camera.scale, readable));
      this.#moved();
    }
  }

  /** @param {number} steps @param {Point} [about] */
  zoom(steps, about) {
    this.#camera.zoom(ZOOM_STEP ** steps, about);
    this.#moved();
  }

  repaint() {
    if (this.#scheduled) return;
    this.#scheduled = true;
    requestAnimationFrame(() => {
      this.#scheduled = false;
      this.#paint();
    });
  }

  #paint() {
    Object.assign(this.#camera, { width: this.#canvas.clientWidth, height: this.#canvas.clientHeight });
    if (this.#framed !== undefined) this.#camera.fit(this.#model.extentOf(this.#framed));
    paint(this.#canvas, this.#camera, this.#model, this.#chosen, this.#hovered);
  }

  #moved() {
    this.#framed = undefined;
    this.repaint();
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const [dx, dy] = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key] ?? [0, 0];
    const steps = { '+': 1, '=': 1, '-': -1 }[event.key] ?? 0;
    if (event.key === '0') {
      this.frame(null);
    } else if (dx || dy || steps) {
      event.preventDefault();
      this.#camera.pan(dx * PAN_STEP, dy * PAN_STEP);
      this.zoom(steps);
    }
  }

  /** One pointer pans, and two pinch. @param {PointerEvent} event */
  #drag(event) {
    const now = pointOf(event);
    const before = this.#pointers.get(event.pointerId) ?? now;
    const other = [...this.#pointers.values()].find((p) => p !== before);
    this.#pointers.set(event.pointerId, now);
    this.#dragged += distance(now, before);
    if (this.#dragged <= DRAG_SLACK) return;
    if (other) this.#camera.zoom((distance(now, other) + 1) / (distance(before, other) + 1), other);
    else this.#camera.pan(now.x - before.x, now.y - before.y);
    this.#moved();
  }

  /** @param {Choice | null} choice */
  #hover(choice) {
    if (choice?.kind === 'domain') choice = null;
    if (choice?.key === this.#hovered?.key) return;
    this.#hovered = choice;
    this.#canvas.classList.toggle('pointing', choice !== null);
    this.repaint();
  }

  /** @param {Point} at In pixels. @returns {Choice | null} */
  #pick(at) {
    const [camera, model] = [this.#camera, this.#model];
    const { domains, nodes, links } = model.scene;
    const pixels = nodes.map((node) => camera.toScreen(node));
    // What is too small to aim at is left for a click on its domain.
    const large = nodes.map((node) => domains[node.domain].spacing * camera.scale > 10);
    const node = nearest(pixels.map((p, i) => (large[i] || nodes[i].gateway ? distance(p, at) : Infinity)), 11);
    if (node >= 0) return model.choice('switch', node);
    const link = nearest(links.map(({ ends: [a, b], interlink }) =>
      (large[a] || interlink ? distanceToSegment(at, pixels[a], pixels[b]) : Infinity)), 8);
    if (link >= 0) return model.choice('link', link);
    const domain = nearest(domains.map((d) => distance(camera.toScreen(d), at)), camera.scale);
    return domain >= 0 ? model.choice('domain', domain) : null;
  }
}

/** @param {MouseEvent} event @returns {Point} */
const pointOf = (event) => ({ x: event.offsetX, y: event.offsetY });

/** @param {Point} a @param {Point} b */
const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);

/** @param {Point} p @param {Point} a @param {Point} b */
function distanceToSegment(p, a, b) {
  const [dx, dy] = [b.x - a.x, b.y - a.y];
  const along = Math.min(Math.max(((p.x - a.x) * dx + (p.y - a.y) * dy) / (dx * dx + dy * dy), 0), 1);
  return distance(p, { x: a.x + along * dx, y: a.y + along * dy });
}

/** The index of the least distance below a limit, or -1. @param {number[]} distances @param {number} limit */
function nearest(distances, limit) {
  return distances.reduce((best, d, i) => (d < (distances[best] ?? limit) ? i : best), -1);
}
