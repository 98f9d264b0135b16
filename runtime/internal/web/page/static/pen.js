/** @import {Point} from './types.js' */

/** @typedef {{left: number, top: number, right: number, bottom: number}} Box */

const LONGEST_LABEL = 28;

/** Draws in CSS pixels and in the style sheet's colours, and keeps labels apart. */
export class Pen {
  /** @type {Box[]} */
  #taken = [];
  /** @type {Map<string, string>} */
  #colours = new Map();
  /** @type {Point[][]} */
  #paths = [];
  #canvas;
  #context;

  /** Clears the canvas. @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.#canvas = canvas;
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
    canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
    this.#context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext('2d'));
    this.#context.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(this.#context, { lineJoin: 'round', textAlign: 'center', textBaseline: 'middle' });
  }

  /** @param {string} name */
  #colour(name) {
    const colour = this.#colours.get(name) ?? getComputedStyle(this.#canvas).getPropertyValue(`--${name}`);
    this.#colours.set(name, colour);
    return colour;
  }

  /** @param {string} colour @param {number} width @param {{dash?: number[], alpha?: number}} style */
  #strokeWith(colour, width, { dash = [], alpha = 1 }) {
    Object.assign(this.#context, { strokeStyle: this.#colour(colour), lineWidth: width, globalAlpha: alpha });
    this.#context.setLineDash(dash);
    this.#context.stroke();
    this.#context.globalAlpha = 1;
  }

  /** @param {string} colour */
  #fillWith(colour, alpha = 1) {
    Object.assign(this.#context, { fillStyle: this.#colour(colour), globalAlpha: alpha });
    this.#context.fill();
    this.#context.globalAlpha = 1;
  }

  /** @param {Point[]} points */
  #trace(points) {
    this.#context.beginPath();
    for (const { x, y } of points) this.#context.lineTo(x, y);
  }

  /** @param {Point[]} points @param {string} colour @param {number} width @param {{dash?: number[], alpha?: number}} [style] */
  line(points, colour, width, style = {}) {
    this.#trace(points);
    this.#strokeWith(colour, width, style);
  }

  /** @param {Point[]} points @param {string} colour */
  polygon(points, colour, alpha = 1) {
    this.#trace(points);
    this.#fillWith(colour, alpha);
  }

  /**
   * A circle, or a square with round corners.
   * @param {Point} at @param {number} radius
   * @param {{square?: boolean, fill?: string, stroke?: string, width?: number, dash?: number[], alpha?: number}} style
   */
  shape({ x, y }, radius, style) {
    this.#context.beginPath();
    if (style.square) this.#context.roundRect(x - radius, y - radius, 2 * radius, 2 * radius, radius / 3);
    else this.#context.arc(x, y, radius, 0, 2 * Math.PI);
    if (style.fill) this.#fillWith(style.fill, style.alpha);
    if (style.stroke) this.#strokeWith(style.stroke, style.width ?? 1, style);
  }

  /** @param {Point} at @param {number} radius @param {string} colour */
  hatch(at, radius, colour) {
    const context = this.#context;
    context.save();
    this.shape(at, radius, {});
    context.clip();
    const gap = radius / 11;
    for (let offset = -1.5 * radius; offset < 1.5 * radius; offset += gap) {
      this.line([{ x: at.x + offset - radius, y: at.y + radius }, { x: at.x + offset + radius, y: at.y - radius }], colour, 1);
    }
    context.restore();
  }

  /** Keeps labels off a square. @param {Point} at @param {number} radius */
  reserve({ x, y }, radius) {
    this.#taken.push({ left: x - radius, right: x + radius, top: y - radius, bottom: y + radius });
  }

  /** Keeps labels off a line where they can be. @param {Point[]} ends */
  keepClear(ends) {
    this.#paths.push(ends);
  }

  /** Fades all that is drawn so far. @param {number} alpha */
  veil(alpha) {
    this.#context.beginPath();
    this.#context.rect(0, 0, this.#canvas.clientWidth, this.#canvas.clientHeight);
    this.#fillWith('ground', alpha);
  }

  /**
   * Writes text at a point, or a gap away from it in the first direction that
   * has room. Where none has, only text that is forced is written. Text that
   * is optional is also left out rather than put over a path.
   * @param {string} text @param {Point} at
   * @param {{size?: number, bold?: boolean, colour?: string, halo?: string, pill?: string, gap?: number,
   *   angles?: number[], force?: boolean, optional?: boolean}} style
   */
  label(text, at, { size = 12, bold = false, colour = 'text', halo = 'ground', pill, gap = 0, angles = [0], force = false, optional = false }) {
    const context = this.#context;
    const letters = [...text];
    const shown = letters.length > LONGEST_LABEL ? letters.slice(0, LONGEST_LABEL - 1).join('') + '…' : text;
    context.font = `${bold ? 650 : 400} ${size}px system-ui, sans-serif`;
    const [w, h] = [context.measureText(shown).width / 2 + (pill ? 5 : 1), size / 2 + (pill ? 3 : 1)];
    const boxes = angles.map((angle) => {
      const [dx, dy] = gap ? [Math.cos(angle), Math.sin(angle)] : [0, 0];
      const reach = gap + Math.abs(dx) * w + Math.abs(dy) * h;
      const [x, y] = [at.x + dx * reach, at.y + dy * reach];
      return { x, y, left: x - w, right: x + w, top: y - h, bottom: y + h };
    });
    const free = boxes.filter((b) => !this.#taken.some((t) => b.left < t.right && t.left < b.right && b.top < t.bottom && t.top < b.bottom));
    const clear = pill ? null : free.find((b) => !this.#paths.some(([from, to]) => crosses(b, from, to)));
    const box = clear ?? (optional ? null : free[0]) ?? (force ? boxes[0] : null);
    if (!box) return;
    this.#taken.push(box);
    if (pill) {
      context.beginPath();
      context.roundRect(box.left, box.top, 2 * w, 2 * h, h);
      this.#fillWith(pill);
    } else {
      Object.assign(context, { strokeStyle: this.#colour(halo), lineWidth: 3.5 });
      context.setLineDash([]);
      context.strokeText(shown, box.x, box.y);
    }
    context.fillStyle = this.#colour(colour);
    context.fillText(shown, box.x, box.y + (pill ? 0.5 : 0));
  }
}

/** @param {Box} box @param {Point} a @param {Point} b */
function crosses({ left, top, right, bottom }, a, b) {
  if (Math.max(a.x, b.x) < left || Math.min(a.x, b.x) > right || Math.max(a.y, b.y) < top || Math.min(a.y, b.y) > bottom) return false;
  const sides = [left, right].flatMap((x) => [top, bottom].map((y) => (b.x - a.x) * (y - a.y) > (b.y - a.y) * (x - a.x)));
  return sides.includes(!sides[0]);
}
