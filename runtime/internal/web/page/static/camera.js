/** @import {Point} from './types.js' */

const MIN_SCALE = 4;
const MAX_SCALE = 8000;
const MARGIN = 46; // pixels, for the domains' titles

/** Maps the scene's plane to the pixels of the canvas. */
export class Camera {
  /** The point in the middle. */
  x = 0;
  y = 0;
  /** Pixels in a domain's radius. */
  scale = 100;
  width = 0;
  height = 0;

  /** @param {Point} p @returns {Point} */
  toScreen(p) {
    return { x: (p.x - this.x) * this.scale + this.width / 2, y: (p.y - this.y) * this.scale + this.height / 2 };
  }

  /** @param {Point} p In pixels. */
  sees(p, margin = 0) {
    return p.x > -margin && p.y > -margin && p.x < this.width + margin && p.y < this.height + margin;
  }

  /** @param {number} dx @param {number} dy */
  pan(dx, dy) {
    this.x -= dx / this.scale;
    this.y -= dy / this.scale;
  }

  /** @param {number} factor @param {Point} [about] The pixel that stays put. */
  zoom(factor, about = { x: this.width / 2, y: this.height / 2 }) {
    const [dx, dy] = [about.x - this.width / 2, about.y - this.height / 2];
    this.pan(-dx, -dy);
    this.scale = Math.min(Math.max(this.scale * factor, MIN_SCALE), MAX_SCALE);
    this.pan(dx, dy);
  }

  /** @param {Point[]} points @param {number} [largest] The largest scale to take. */
  fit(points, largest = MAX_SCALE) {
    if (!points.length) return;
    const [xs, ys] = [points.map((p) => p.x), points.map((p) => p.y)];
    const [left, right, top, bottom] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    const across = (this.width - Math.min(2 * MARGIN, this.width / 12)) / (right - left);
    this.x = (left + right) / 2;
    this.y = (top + bottom) / 2;
    this.scale = Math.max(Math.min(across, (this.height - 2 * MARGIN) / (bottom - top), largest), MIN_SCALE);
  }
}
