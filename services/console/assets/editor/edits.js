// Changes to a copy of the manifest. Each touches only what it is about.

import { MARGIN } from "./arrange.js";
import { layoutPath, wiresOf } from "./graph.js";
import { copy, entries, isMapping, items, section } from "./json.js";

/**
 * @typedef {import("./json.js").Mapping} Mapping
 * @typedef {{lane: string, x: number, y: number}} Place
 * @typedef {{kind: string, name: string, spec: any} & Place} Clip
 */

const GRID = 10;
export const NAME = /^[A-Za-z0-9][\w-]{0,62}$/;

/** @param {string} wanted @param {(name: string) => unknown} isTaken */
export function freeName(wanted, isTaken) {
  const stem = wanted.replace(/\d+$/, "").slice(0, 58);
  for (let number = 1; ; number++) if (!isTaken(stem + number)) return stem + number;
}

/** The item that a route's end belongs to. @param {string} ref */
function ownerOf(ref) {
  return ref.includes(".") ? `apps:${ref.split(/[./]/)[0]}` : `variables:${ref}`;
}

export class Edit {
  /** @param {Mapping} document @param {string | undefined} composite */
  constructor(document, composite) {
    this.document = copy(document);
    this.isSite = composite === undefined;
    this.body = composite === undefined ? this.document : section(this.document, "blocks", composite);
    this.layout = section(this.document, ...layoutPath(composite));
  }

  /** @param {string} kind */
  section(kind) {
    return section(kind === "comments" ? this.layout : this.body, kind);
  }

  /** @param {string} kind @param {string} name @param {Place} place */
  place(kind, name, { lane, x, y }) {
    const snap = (/** @type {number} */ at) => Math.round(at / GRID) * GRID;
    section(this.layout, "places")[`${kind}:${name}`] = {
      x: Math.max(GRID, snap(x)),
      y: Math.max(MARGIN.top, snap(y)),
    };
    if (lane && (kind === "apps" || kind === "comments")) section(this.section(kind), name).node = lane;
  }

  /** Gives the new item's name. @param {Clip} clip */
  add({ kind, name, spec, ...place }) {
    const fresh = freeName(name, (it) => this.section(kind)[it] !== undefined);
    this.section(kind)[fresh] = copy(spec);
    if (!this.isSite && isMapping(spec)) delete this.section(kind)[fresh].node;
    this.place(kind, fresh, place);
    return fresh;
  }

  /** A state input takes one route, so an earlier one goes. @param {string} from @param {import("./graph.js").Port} to */
  connect(from, to) {
    this.disconnect((wire) => wire.to === to.ref && (wire.from === from || !to.event));
    this.addWire(from, to.ref);
  }

  /** @param {string} from @param {string} to */
  addWire(from, to) {
    this.body.routes = [...items(this.body.routes), { from, to }];
  }

  /** @param {(wire: import("./graph.js").Wire) => boolean} isGone */
  disconnect(isGone) {
    if (!Array.isArray(this.body.routes)) return;
    this.body.routes = this.body.routes.flatMap((route) => {
      const wires = wiresOf([route]);
      const kept = wires.filter((wire) => !isGone(wire));
      for (const wire of wires.filter(isGone)) delete this.layout.colours?.[wire.id];
      if (kept.length === wires.length) return [route];
      return kept.length ? [{ ...route, to: kept.map((wire) => wire.to) }] : [];
    });
  }

  /** Items take their wires and points with them. @param {Set<string>} ids */
  remove(ids) {
    const isGone = (/** @type {string} */ ref) =>
      ids.has(ownerOf(ref)) || ids.has(`inputs:${ref}`) || ids.has(`outputs:${ref}`);
    this.disconnect((wire) => ids.has(wire.id) || isGone(wire.from) || isGone(wire.to));
    for (const [name, point] of entries(this.body.points))
      if (isGone(String(point?.port))) delete this.body.points[name];
    for (const [kind, name] of [...ids].map((id) => id.split(":")).filter(([kind]) => kind !== "wire")) {
      delete this.section(kind)[name];
      delete this.layout.places?.[`${kind}:${name}`];
    }
  }

  /** @param {string} kind @param {string} name @param {string} fresh */
  rename(kind, name, fresh) {
    const renamed = (/** @type {unknown} */ ref) =>
      ownerOf(String(ref)) === `${kind}:${name}` ? fresh + String(ref).slice(name.length) : ref;
    renameKey(this.section(kind), name, fresh);
    renameKey(section(this.layout, "places"), `${kind}:${name}`, `${kind}:${fresh}`);
    for (const { id, from, to } of wiresOf(this.body.routes))
      renameKey(this.layout.colours, id, `wire:${renamed(from)} ${renamed(to)}`);
    for (const route of items(this.body.routes).filter(isMapping)) {
      Object.assign(route, {
        from: renamed(route.from),
        to: Array.isArray(route.to) ? route.to.map(renamed) : renamed(route.to),
      });
    }
    for (const [, point] of entries(this.body.points)) if (isMapping(point)) point.port = renamed(point.port);
  }

  /** @param {string} name @param {string} fresh */
  renameNode(name, fresh) {
    renameKey(this.section("nodes"), name, fresh);
    for (const [, placed] of [...entries(this.body.apps), ...entries(this.layout.comments)])
      if (placed?.node === name) placed.node = fresh;
  }

  /** Gives the new items' ids. @param {Clip[]} clips @param {{from: string, to: string}[]} wires */
  paste(clips, wires) {
    const names = new Map(clips.map((clip) => [`${clip.kind}:${clip.name}`, this.add(clip)]));
    const moved = (/** @type {string} */ ref) => ref.replace(/^[^.]+/, names.get(ownerOf(ref)) ?? "");
    for (const { from, to } of wires)
      if (names.has(ownerOf(from)) && names.has(ownerOf(to))) this.addWire(moved(from), moved(to));
    return clips.map(({ kind, name }) => `${kind}:${names.get(`${kind}:${name}`)}`);
  }
}

/** Keeps the order of the keys. @param {Mapping | undefined} mapping @param {string} name @param {string} fresh */
export function renameKey(mapping, name, fresh) {
  if (!mapping || name === fresh || !(name in mapping)) return;
  for (const [key, value] of entries(mapping)) {
    delete mapping[key];
    mapping[key === name ? fresh : key] = value;
  }
}
