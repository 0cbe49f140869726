// The presenter's page goes to the room, and the room's view comes to those who follow.
import { report } from "../shell/dom.js";
import { pageOf } from "../reading/state/workspace.js";

/** @typedef {import("./workspace.js").RoomWorkspace} RoomWorkspace */
/** @typedef {ReturnType<RoomWorkspace["snapshot"]> & {aspects?: Record<string, number>}} Page */

const LEAST_MS = 30;

/** @param {Page} page Which view has the keyboard is each person's own, unless it is the only one shown. */
function essence({ layout, view, panes }) {
  return JSON.stringify([layout, ["one", "compare"].includes(layout) && view, panes]);
}

export class Following {
  /** Whether we are looking around by ourselves. */
  alone = false;
  #sent = "";
  #sending = false;
  /** @type {{page: Page} | undefined} */
  #shown;
  #applying = 0;
  #mine = "";

  /**
   * @param {RoomWorkspace} workspace
   * @param {import("../reading/view/grid.js").Grid} grid
   */
  constructor(workspace, grid) {
    this.workspace = workspace;
    this.grid = grid;
    this.link = workspace.link;
    workspace.addEventListener("change", () => this.#changed());
    for (const name of ["resize", "pointerup", "pointercancel", "keyup"]) addEventListener(name, () => this.#changed());
  }

  /** The view as it is here, with the shape of each viewport, so that a narrower one can show as much. */
  get page() {
    const shapes = this.grid.viewports.map(({ view, clientWidth, clientHeight }) => [
      view,
      clientWidth / clientHeight || 1,
    ]);
    return { ...this.workspace.snapshot(), aspects: Object.fromEntries(shapes) };
  }

  snapBack() {
    [this.alone, this.#shown] = [false, undefined];
    this.workspace.change();
  }

  /** @param {Page} page A view from the chat. The presenter takes the room there, and anyone else goes alone. */
  async visit(page) {
    this.alone = !this.link.isPresenter;
    await this.#apply(page);
  }

  /** Takes up the room's view, as on arriving. */
  async start() {
    if ((this.#shown = this.link.state.view.now)) await this.#apply(this.#shown.page);
  }

  #changed() {
    const { link, workspace } = this;
    if (this.#applying) return;
    if (link.isPresenter) return void this.#present();
    const view = link.state.view.now;
    this.#sent = "";
    if (this.#mine && view && this.#shown && essence(workspace.snapshot()) !== this.#mine) this.alone = true;
    const waits = this.alone || this.grid.viewports.some((one) => one.isInUse()); // Until their mark is made.
    if (view && view !== this.#shown && !waits) this.#apply((this.#shown = view).page);
  }

  async #present() {
    [this.alone, this.#shown] = [false, undefined];
    for (const pane of this.workspace.panes) pane.aspects = {};
    while (this.link.isPresenter && this.workspace.pane && !this.#sending && JSON.stringify(this.page) !== this.#sent) {
      [this.#sending, this.#sent] = [true, JSON.stringify(this.page)];
      const pause = new Promise((resolve) => setTimeout(resolve, LEAST_MS));
      // It is refused if control has just been taken back, which the panel shows.
      await Promise.allSettled([this.link.send({ do: "view", view: { page: this.page } }), pause]);
      this.#sending = false;
    }
  }

  /** @param {Page} given */
  async #apply(given) {
    const { workspace } = this;
    this.#applying++;
    try {
      /** @type {Page} */
      const {
        layout,
        view,
        linked,
        corners,
        crosshair,
        panes,
        aspects = {},
      } = pageOf({ id: "", name: "The view", page: given });
      workspace.linked = false; // Each pane's place is given.
      for (const [slot, { volume, state }] of panes.entries()) {
        if (workspace.panes[slot]?.volume.id !== volume) await workspace.open(volume, slot, state);
        Object.assign(workspace.panes[slot], { aspects }).change(state);
      }
      workspace.change({ layout, view, linked, corners, crosshair, active: 0 });
    } catch (error) {
      report(error);
    }
    this.#mine = essence(workspace.snapshot());
    this.#applying--;
    workspace.change();
  }
}
