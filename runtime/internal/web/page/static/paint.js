// Draws a scene, in as much detail as the zoom has room for.

import { HIGH_LOAD, indexesWhere } from './model.js';
import { Pen } from './pen.js';
import { percent } from './words.js';

/** @import {Camera} from './camera.js' */
/** @import {Model} from './model.js' */
/** @import {Choice, Flow, Link, Path, Point} from './types.js' */

/** Pixels between switches from which each gets its name. */
const ROOM_FOR_NAMES = 30;
/** Pixels of a domain's rim for each gateway from which they get theirs. */
const ROOM_FOR_GATEWAY_NAMES = 100;
/** With fewer, a switch is a dot. */
const ROOM_FOR_RINGS = 18;
const MAX_PILLS = 60;
/** So many of the fullest links get their figure before any switch its name, however short they are. */
const FIRST_PILLS = 3;
/** A domain with more switches has its links faded, and from afar only its hubs named. */
const DENSE = 60;
/** More interlinks are faded too, where no path is on them. */
const MANY_INTERLINKS = 30;
const NAMED_HUBS = 12;
/** A domain with no more switches has them named even where that covers a path. */
const FEW_TO_NAME = 10;

/**
 * @param {HTMLCanvasElement} canvas @param {Camera} camera @param {Model} model
 * @param {Choice | null} chosen @param {Choice | null} hovered
 */
export function paint(canvas, camera, model, chosen, hovered) {
  const painting = new Painting(new Pen(canvas), camera, model, chosen, hovered);
  painting.domains();
  painting.links();
  painting.flows();
  painting.switches();
  painting.spotlight();
  painting.labels();
}

class Painting {
  /** @param {Pen} pen @param {Camera} camera @param {Model} model @param {Choice | null} chosen @param {Choice | null} hovered */
  constructor(pen, camera, model, chosen, hovered) {
    const { domains, nodes, links, flows, crowded } = model.scene;
    this.pen = pen;
    this.camera = camera;
    this.model = model;
    this.scene = model.scene;
    this.chosen = chosen;
    this.at = nodes.map((node) => camera.toScreen(node));
    /** Pixels between each switch and its nearest fellow, at least. */
    this.room = nodes.map((node) => domains[node.domain].spacing * camera.scale);
    this.lane = clamp(camera.scale / 22, 2.6, 4.8);
    this.busiest = links.reduce((most, link) => Math.max(most, link.paths ?? 0), 1);
    this.chosenFlow = /** @type {Flow | undefined} */ (flows[model.indexOf('flow', chosen)]);
    this.drawnFlows = crowded ? flows.filter((flow) => flow === this.chosenFlow) : flows;
    this.markedSwitches = new Set([chosen, hovered].flatMap((choice) => model.switchesOf(choice)));
    this.markedLinks = [chosen, hovered].flatMap((choice) =>
      model.linksAt[model.indexOf('switch', choice)] ?? [model.indexOf('link', choice)].filter((i) => i >= 0)).map((i) => links[i]);
    this.visibleSwitches = indexesWhere(this.at, (p) => camera.sees(p, 20));
    this.visibleLinks = links.filter((link) => {
      const [a, b] = this.ends(link);
      return Math.max(a.x, b.x) > 0 && Math.max(a.y, b.y) > 0 && Math.min(a.x, b.x) < camera.width && Math.min(a.y, b.y) < camera.height;
    });
  }

  /** @param {Link} link */
  ends(link) {
    return link.ends.map((end) => this.at[end]);
  }

  /** @param {number} i */
  radius(i) {
    const least = this.scene.nodes[i].gateway ? this.camera.scale / 20 : Math.sqrt(this.model.linksAt[i].length) * this.room[i] / 18;
    return clamp(Math.max(this.room[i] / 5.5, least), this.scene.nodes[i].gateway ? 3 : 1, 7.5);
  }

  /** The width of the paths on a link. @param {Link} link */
  breadth({ paths = 0 }) {
    return this.scene.crowded ? Math.sqrt(paths / this.busiest) * this.lane * 1.8 : paths * this.lane;
  }

  domains() {
    const { pen, camera } = this;
    this.scene.domains.forEach((domain, i) => {
      const at = camera.toScreen(domain);
      if (!camera.sees(at, camera.scale)) return;
      const chosen = this.model.indexOf('domain', this.chosen) === i;
      pen.shape(at, camera.scale, { fill: domain.open ? 'open' : 'closed' });
      if (!domain.open) pen.hatch(at, camera.scale, 'hatch');
      pen.shape(at, camera.scale, { stroke: chosen ? 'accent' : 'rim', width: chosen ? 2.5 : 1.25 });
    });
  }

  links() {
    const { pen, scene, camera } = this;
    const hairline = 1 / devicePixelRatio; // far cheaper to draw than anything wider
    const webbed = scene.links.filter((link) => link.interlink).length > MANY_INTERLINKS;
    const dimmed = this.markedSwitches.size > 0;
    for (const link of this.visibleLinks) {
      const [ends, first] = [this.ends(link), link.ends[0]];
      if (link.load) pen.line(ends, link.load >= HIGH_LOAD ? 'load-high' : 'load', this.breadth(link) + this.lane * 1.6, { alpha: 0.2 + 0.25 * link.load });
      if (!link.interlink && this.model.sizes[scene.nodes[first].domain] > DENSE) {
        // A link that only passes over what is in sight tells little.
        const weight = (ends.some((end) => camera.sees(end)) ? 1 : 0.25) * (dimmed ? 0.6 : 1);
        pen.line(ends, 'link', hairline, { alpha: weight * clamp(0.07 + this.room[first] / 110, 0, 0.45) });
      } else if (link.state === 'unknown' || (link.state === 'up' && (scene.crowded || !link.paths))) {
        pen.line(ends, 'link', this.lane * 0.35, { alpha: link.state === 'up' && !(link.interlink && webbed) ? 1 : 0.5 });
      }
    }
    for (const link of scene.crowded ? this.visibleLinks.filter(({ paths }) => paths) : []) {
      const width = this.breadth(link);
      pen.line(this.ends(link), this.chosenFlow ? 'rim' : 'traffic', Math.max(width, hairline), { alpha: clamp(width / 2, 0.15, 0.6) });
    }
    for (const link of this.markedLinks) {
      const alone = this.markedLinks.length <= 2;
      pen.line(this.ends(link), alone ? 'accent' : 'text', alone ? this.breadth(link) + 10 : 1.5, { alpha: alone ? 0.25 : 0.9 });
    }
    for (const link of this.visibleLinks) {
      if (link.state === 'drained') pen.line(this.ends(link), 'drained', 3, { dash: [3, 4] });
      if (link.state.endsWith('down')) pen.line(this.ends(link), 'bad', 2.5, { dash: [7, 5] });
    }
  }

  flows() {
    for (const flow of this.drawnFlows) {
      if (flow !== this.chosenFlow) this.flow(flow, this.lane * 0.7, this.chosenFlow ? 0.4 : 1);
    }
  }

  /** Puts the chosen flow, with its switches, above everything else. */
  spotlight() {
    const { pen, chosenFlow } = this;
    if (!chosenFlow || !this.markedSwitches.size) return;
    pen.veil(0.6);
    for (const path of chosenFlow.paths) pen.line(this.hopsOf(path).flat(), 'panel', path.backup ? 6 : 10);
    this.flow(chosenFlow, 5, 1);
    for (const i of this.markedSwitches) {
      pen.shape(this.at[i], Math.max(this.radius(i), 3.5), { square: this.scene.nodes[i].gateway, fill: 'panel', stroke: 'node', width: 1.75 });
    }
  }

  /** @param {Flow} flow @param {number} width @param {number} alpha */
  flow(flow, width, alpha) {
    const colour = this.model.colourOf(flow);
    for (const path of flow.paths) {
      const hops = this.hopsOf(path);
      if (alpha === 1) for (const hop of hops) this.pen.keepClear(hop);
      if (path.backup) {
        this.pen.line(hops.flat(), colour, width * 0.7, { alpha, dash: [width * 0.7, width * 0.9] });
        continue;
      }
      this.pen.line(hops.flat(), colour, width, { alpha, dash: this.model.isDashed(flow) ? [9, 4] : [] });
      if (flow.mesh) continue; // its lines run both ways, and end nowhere
      for (const [from, to] of hops) this.arrow(from, to, Math.max(this.lane, width * 1.2), colour, alpha);
      for (const end of [path.nodes[0], path.nodes[path.nodes.length - 1]]) this.endOfPath(end, colour, alpha);
    }
    for (const site of flow.mesh?.nodes ?? []) this.pen.shape(this.at[site], Math.max(this.radius(site), 3.5) + 4, { fill: colour, alpha });
  }

  /** Each hop of a path, moved into its lane. @param {Path} path */
  hopsOf({ nodes, lanes = [] }) {
    return nodes.slice(1).map((next, hop) => {
      const [a, b] = [this.at[nodes[hop]], this.at[next]];
      const shift = this.scene.crowded ? 0 : (lanes[hop] * this.lane) / Math.hypot(b.x - a.x, b.y - a.y);
      return [a, b].map(({ x, y }) => ({ x: x - (b.y - a.y) * shift, y: y + (b.x - a.x) * shift }));
    });
  }

  /** @param {Point} from @param {Point} to @param {number} size @param {string} colour @param {number} alpha */
  arrow(from, to, size, colour, alpha) {
    const length = Math.hypot(to.x - from.x, to.y - from.y);
    if (length < 56) return;
    const [dx, dy] = [((to.x - from.x) / length) * size, ((to.y - from.y) / length) * size];
    const { x, y } = between(from, to, 1 - 20 / length);
    this.pen.polygon([{ x: x + dx * 1.3, y: y + dy * 1.3 }, { x: x - dx - dy, y: y - dy + dx }, { x: x - dx + dy, y: y - dy - dx }], colour, alpha);
  }

  /**
   * Marks an end whose switch is too small to see, or trails off into a closed domain.
   * @param {number} end @param {string} colour @param {number} alpha
   */
  endOfPath(end, colour, alpha) {
    const domain = this.scene.domains[this.scene.nodes[end]?.domain];
    if (domain?.open && this.room[end] <= ROOM_FOR_RINGS) this.pen.shape(this.at[end], this.lane + 1, { fill: colour, alpha });
    if (!domain || domain.open) return;
    const middle = this.camera.toScreen(domain);
    for (let dot = 1; dot <= 3; dot++) {
      this.pen.shape(between(this.at[end], middle, (0.7 + dot) * Math.min(0.09, 11 / this.camera.scale)), this.lane * 0.55, { fill: colour, alpha: alpha * (1.1 - dot * 0.27) });
    }
  }

  switches() {
    for (const i of this.visibleSwitches) {
      const { state, gateway } = this.scene.nodes[i];
      const radius = state === 'down' || state === 'drained' ? Math.max(this.radius(i), 4) : this.radius(i);
      const ink = state === 'down' ? 'bad' : state === 'drained' ? 'drained' : state === 'up' ? 'node' : 'faint';
      const hollow = this.room[i] > ROOM_FOR_RINGS && !gateway && state === 'up';
      if (this.markedSwitches.has(i) && !this.chosenFlow) this.pen.shape(this.at[i], radius + 6, { fill: 'accent', alpha: 0.3 });
      this.pen.shape(this.at[i], radius, {
        square: gateway, fill: hollow ? 'open' : ink, stroke: hollow ? ink : undefined, width: radius / 4, alpha: radius < 2 ? 0.6 : 1,
      });
      if (state === 'down' && radius > 5) this.cross(this.at[i], radius * 0.45, 'open');
      if (radius > 3.5) this.pen.reserve(this.at[i], radius * 0.75);
    }
    for (const link of this.visibleLinks) {
      if (link.state !== 'down') continue;
      const [a, b] = this.ends(link);
      this.pen.shape(between(a, b, 0.5), this.lane * 2, { fill: 'bad' });
      this.cross(between(a, b, 0.5), this.lane * 0.8, 'open');
      this.pen.reserve(between(a, b, 0.5), this.lane * 2);
    }
  }

  /** @param {Point} at @param {number} arm @param {string} colour */
  cross({ x, y }, arm, colour) {
    for (const slope of [arm, -arm]) this.pen.line([{ x: x - arm, y: y - slope }, { x: x + arm, y: y + slope }], colour, 1.75);
  }

  /** The labels that matter most are written first, and so get the room. */
  labels() {
    const { pen, camera, scene } = this;
    for (const domain of scene.domains) {
      const at = camera.toScreen(domain);
      const angles = [domain.title_below ? Math.PI / 2 : -Math.PI / 2];
      pen.label(domain.name, at, { size: clamp(camera.scale / 6, 12, 17), bold: true, gap: camera.scale + 8, angles, force: true });
      if (!domain.open && camera.scale > 36) pen.label('hidden', at, { size: 13, colour: 'faint', halo: 'closed', force: true });
    }

    const visible = new Set(this.visibleLinks);
    const loaded = this.model.byLoad.map((i) => scene.links[i]).filter((link) => visible.has(link));
    for (const link of loaded.slice(0, FIRST_PILLS)) this.pill(link);

    const neighbours = new Set(this.markedLinks.flatMap((link) => link.ends));
    const degree = (/** @type {number} */ i) => this.model.linksAt[i].length;
    const hubs = new Set(camera.scale > 200 ? this.visibleSwitches.toSorted((a, b) => degree(b) - degree(a)).slice(0, NAMED_HUBS) : []);
    const named = this.chosenFlow ? [this.chosenFlow] : camera.scale > 200 ? this.drawnFlows : [];
    const ends = new Set(named.flatMap((flow) => (flow.mesh ? flow.mesh.nodes ?? [] : flow.paths.flatMap(({ nodes }) => [nodes[0], nodes.at(-1)]))));
    const rank = (/** @type {number} */ i) => {
      const { state, gateway, domain } = scene.nodes[i];
      const rimForEach = (2 * Math.PI * camera.scale) / this.model.gateways[domain];
      if (this.markedSwitches.has(i)) return ends.has(i) ? 1e7 : 1e6;
      if (state === 'down' || state === 'drained' || neighbours.has(i)) return 1e5;
      if (ends.has(i) || (gateway && camera.scale > 70 && rimForEach >= ROOM_FOR_GATEWAY_NAMES)) return 1e4;
      if (hubs.has(i)) return 1e3;
      const few = state !== 'unknown' && this.model.sizes[domain] <= FEW_TO_NAME;
      return this.room[i] >= ROOM_FOR_NAMES / (few ? 2 : 1) ? 1 + degree(i) : 0;
    };
    const ranked = this.visibleSwitches.map((i) => ({ i, rank: rank(i) })).filter((r) => r.rank).sort((a, b) => b.rank - a.rank);
    for (const { i, rank } of ranked) {
      const { name, state, gateway, domain, label_angle: angle } = scene.nodes[i];
      const marked = this.markedSwitches.has(i);
      const faint = state === 'unknown' || (this.chosenFlow && !marked);
      const urgent = ends.has(i) || (marked ? !this.chosenFlow || gateway : rank >= 1e5);
      pen.label(name, this.at[i], {
        gap: this.radius(i) + (gateway ? 5 : 3) + (marked && this.chosenFlow ? 3 : 0),
        angles: [0, 0.8, -0.8, 1.6, -1.6, Math.PI].map((turn) => angle + turn), halo: gateway ? 'ground' : 'open',
        bold: marked, force: marked && urgent && !this.chosenFlow?.mesh, optional: !urgent && this.model.sizes[domain] > FEW_TO_NAME,
        colour: state === 'down' ? 'bad' : faint ? 'faint' : 'text',
      });
    }

    for (const link of loaded.slice(FIRST_PILLS, MAX_PILLS)) {
      const [a, b] = this.ends(link);
      if (Math.hypot(b.x - a.x, b.y - a.y) >= 48) this.pill(link);
    }
  }

  /** Writes a link's load beside it. The fullest gets it even where there is no room. @param {Link} link */
  pill(link) {
    const { load = 0, label_angle: across = 0 } = link;
    const [a, b] = this.ends(link);
    this.pen.label(percent(load), between(a, b, 0.5), {
      gap: this.breadth(link) / 2 + 2, angles: [0, Math.PI, 0.7, -0.7, Math.PI + 0.7, Math.PI - 0.7].map((turn) => across + turn),
      size: 10, bold: true, colour: 'on-load', pill: load >= HIGH_LOAD ? 'load-high' : 'load', force: link === this.scene.links[this.model.byLoad[0]],
    });
  }
}

/** @param {number} value @param {number} low @param {number} high */
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** @param {Point} a @param {Point} b @param {number} share @returns {Point} */
const between = (a, b, share) => ({ x: a.x + (b.x - a.x) * share, y: a.y + (b.y - a.y) * share });
