// Everything on the reading page that is not a picture: the studies, the panes, the layout and the tool.
import { all, call } from "../../shell/api.js";
import { report } from "../../shell/dom.js";
import { MARK_COLOR } from "../tools/figures.js";
import { plus, within } from "../vectors.js";
import { loadStructures } from "./anatomy.js";
import { Collection, newId } from "./collection.js";
import { History } from "./history.js";
import { Pane } from "./pane.js";

/** @typedef {import("../../types.js").Study} Study */
/** @typedef {import("../../types.js").Volume} Volume */
/** @typedef {import("../../types.js").SavedView} SavedView */

/** Of what bookmarks and presets hold. A field may be added; any other change needs a new version. */
export const PAGE_VERSION = 1;
export const MARK_FIELDS = ["kind", "volume", "points", "text", "color", "hidden", "frame", "finding", "site"];
const PRIORS_LISTED = 5;

/** @type {(volumes: Volume[], like?: Volume) => Volume | undefined} The one most worth opening. */
export function best(volumes, like) {
  const worth = (/** @type {Volume} */ { displayable, kind, modality, frame_count: count }) =>
    Number(displayable) *
    ((modality === like?.modality ? 2e6 : 0) +
      (kind === "volume" && modality !== "SEG" ? 1e6 : 0) +
      (modality === "OT" ? 0 : 1e5) +
      count);
  return volumes.toSorted((a, b) => worth(b) - worth(a))[0];
}

/** @type {(one: Volume, other: Volume) => boolean} */
const shareSpace = (one, other) =>
  one.kind === "volume" &&
  other.kind === "volume" &&
  one.frame_of_reference !== "" &&
  one.frame_of_reference === other.frame_of_reference;

/** @param {SavedView} saved */
export function pageOf({ name, page }) {
  if (page.version === PAGE_VERSION) return page;
  throw new Error(`“${name}” was saved ${page.version > PAGE_VERSION ? "by a newer Voxport" : "by another program"}.`);
}

export class Workspace extends EventTarget {
  /** @type {{study: Study, volumes: Volume[]}[]} This study, then the patient's others. */
  cases = [];
  /** @type {Pane[]} The second is for side by side. */
  panes = [];
  active = 0;
  layout = "grid";
  /** The view that has the keyboard, and that fills the page in the `one` layout. */
  view = "axial";
  tool = "window";
  linked = true;
  corners = true;
  crosshair = false;
  playing = false;
  /** The annotation whose handles show. */
  selected = "";
  markColor = MARK_COLOR;
  /**
   * @type {((viewport: import("../view/viewport.js").Viewport, from: number[])
   *   => import("../tools/gestures.js").Drag | null) | null} In a room, what the brush does.
   */
  brushing = null;
  brush = { color: "#ff5a5a", size: 5, hardness: 1, layer: 0 };
  segmenting = { ranged: false, radius: 5, remove: "inside", mm: 2, ml: 1 };
  sending = { peer: "", formats: ["sr", "sc", "seg"], author: "", status: "draft", movie: false };
  /** @type {{uid: string, kind: string, title: string, date: string}[]} */
  documents = [];
  /** For the report's text, until it has been saved. */
  firstNoteId = newId();
  history = new History();
  /** @type {Map<string, Collection<import("../../types.js").Annotation>>} By study. */
  #marks = new Map();
  /** @type {object[]} The newest request for each pane. */
  #opening = [];
  #following = false;

  /** @param {string} uid */
  constructor(uid) {
    super();
    this.uid = uid;
    this.path = `/studies/${encodeURIComponent(uid)}`;
    /** @type {Collection<import("../../types.js").Sketch>} */
    this.sketches = new Collection(`${this.path}/sketches`, ["name", "volume", "camera", "layers"]);
    /** @type {Collection<SavedView>} */
    this.bookmarks = new Collection(`${this.path}/bookmarks`, ["name", "scenes", "page"]);
    /** @type {Collection<SavedView>} */
    this.presets = new Collection("/presets", ["name", "page"]);
    /** @type {Collection<{id: string, text: string}>} */
    this.notes = new Collection(`${this.path}/notes`, ["text"]);
    for (const one of this.collections) one.addEventListener("change", () => this.change());
  }

  /** @returns {Pane | undefined} */
  get pane() {
    return this.panes[this.active];
  }

  get volumes() {
    return this.cases.flatMap(({ volumes }) => volumes);
  }

  get collections() {
    return [this.sketches, this.bookmarks, this.notes, this.presets, ...this.#marks.values()];
  }

  /** @param {Partial<Workspace>} [changes] */
  change(changes = {}) {
    Object.assign(this, changes);
    this.dispatchEvent(new Event("change"));
  }

  whenSaved() {
    return Promise.all(this.collections.map(({ saving }) => saving));
  }

  /** @param {string} uid */
  marksOf(uid) {
    const known = this.#marks.get(uid);
    if (known) return known;
    /** @type {Collection<import("../../types.js").Annotation>} */
    const marks = new Collection(`/studies/${encodeURIComponent(uid)}/annotations`, MARK_FIELDS);
    marks.addEventListener("change", () => this.change());
    marks.addEventListener("stored", () => this.dispatchEvent(new Event("marks")));
    this.#marks.set(uid, marks);
    return marks;
  }

  /** Reads the study again, and its series if it has grown. */
  async loadStudy() {
    const study = await call("GET", this.path);
    if (study.instance_count === this.cases[0]?.study.instance_count) return;
    const volumes = await all(`${this.path}/volumes?limit=1000`);
    this.change({ cases: [{ study, volumes }, ...this.cases.slice(1)] });
    this.loadDocuments().catch(report);
    for (const [slot, pane] of this.panes.entries()) {
      const now = this.volumes.find(({ id }) => id === pane.volume.id);
      // The first image of a series is a stack, until the second makes it a volume.
      const successor = best(volumes.filter(({ series }) => series === pane.volume.series));
      if (!now && successor) await this.open(successor.id, slot);
      else if (now && now.frame_count !== pane.volume.frame_count) {
        const untouched = pane.state.focus === pane.volume.center;
        pane.volume = { ...pane.volume, ...now };
        pane.change(untouched ? { focus: now.center } : {});
      }
    }
  }

  async loadDocuments() {
    this.change({ documents: await all(`${this.path}/documents?limit=1000`) });
  }

  async loadPriors() {
    const { items } = await call("GET", `${this.path}/priors?limit=${PRIORS_LISTED}`);
    const load = async (/** @type {Study} */ study) => ({
      study,
      volumes: await all(`/studies/${encodeURIComponent(study.uid)}/volumes?limit=1000`),
    });
    const priors = await Promise.all(items.map(load));
    this.change({ cases: [this.cases[0], ...priors] });
  }

  /** @type {(id: string, slot?: number, state?: object) => Promise<void>} */
  async open(id, slot = this.active, state = {}) {
    const request = (this.#opening[slot] = {});
    const volume = await call("GET", `/volumes/${encodeURIComponent(id)}`);
    const known = this.cases.find(({ study }) => study.uid === volume.study)?.study;
    const pane = new Pane(volume, known ?? (await call("GET", `/studies/${encodeURIComponent(volume.study)}`)));
    if (this.#opening[slot] !== request) return;
    const other = this.layout === "compare" ? this.panes[1 - slot] : undefined;
    pane.change({ ...(other && shareSpace(volume, other.volume) ? { focus: other.state.focus } : {}), ...state });
    pane.addEventListener("change", (event) => this.#follow(pane, /** @type {CustomEvent} */ (event).detail));
    this.panes[slot] = pane;
    this.change({ playing: false });
    await Promise.all([this.marksOf(volume.study).load(), loadStructures(pane)]);
  }

  /** @param {string} layout */
  async arrange(layout) {
    const [first, second] = this.panes;
    this.change({
      layout,
      ...(layout === "one" ? {} : { active: 0 }),
      ...(layout === "compare" && first && this.view === "3d" ? { view: first.mainView } : {}),
    });
    if (layout !== "compare" || !first || second) return;
    const others = this.volumes.filter(({ id }) => id !== first.volume.id);
    const priors = others.filter(({ study }) => study !== first.study.uid);
    await this.open((best(priors, first.volume) ?? best(others, first.volume) ?? first.volume).id, 1);
  }

  snapshot() {
    const { layout, view, linked, corners, crosshair } = this;
    const shown = this.panes.filter((pane) => layout === "compare" || pane === this.pane);
    const panes = shown.map(({ volume, state }) => ({ volume: volume.id, state }));
    return { version: PAGE_VERSION, layout, view, linked, corners, crosshair, panes };
  }

  /** @param {SavedView} bookmark */
  async restore(bookmark) {
    /** @type {ReturnType<Workspace["snapshot"]>} */
    const { layout, view, linked, corners, crosshair, panes } = pageOf(bookmark);
    for (const [slot, { volume, state }] of panes.entries()) await this.open(volume, slot, state);
    this.change({ layout, view, linked, corners, crosshair, active: 0 });
  }

  /**
   * Linked panes move by the same amount, or to the same place if they share a frame of reference.
   * @type {(pane: Pane, before: import("./pane.js").PaneState) => void}
   */
  #follow(pane, before) {
    const other = this.panes.find((one) => one !== pane);
    const { focus, frame } = pane.state;
    if (other && this.linked && !this.#following && (focus !== before.focus || frame !== before.frame)) {
      this.#following = true;
      other.change({
        focus: shareSpace(pane.volume, other.volume) ? focus : plus(other.state.focus, plus(focus, before.focus, -1)),
        frame: within(other.state.frame + frame - before.frame, 0, other.volume.frame_count - 1),
      });
      this.#following = false;
    }
    this.change();
  }
}
