// The timeline: shows the room as it was after any of its events.
import { all } from "../shell/api.js";
import { element, report } from "../shell/dom.js";
import { button, following, row } from "../reading/panels/controls.js";
import { after } from "./link.js";

/** @typedef {import("./link.js").RoomState} RoomState */

const LONGEST_PAUSE_SECONDS = 2;
const KEEP_EVERY = 100;
const EMPTY = /** @type {RoomState} */ ({
  seq: 0,
  room: {},
  view: {},
  members: {},
  layers: {},
  marks: {},
  strokes: {},
  chat: {},
});

/** @param {number} seconds */
const clock = (seconds) => `${Math.floor(seconds / 60)}:${`${Math.floor(seconds % 60)}`.padStart(2, "0")}`;

export class Replay {
  /** @type {import("./link.js").RoomEvent[]} */
  #events = [];
  /** The states after 0, 100, 200 events and so on. */
  #kept = [EMPTY];
  #timer = 0;

  /**
   * @param {import("./link.js").RoomLink} link
   * @param {import("./following.js").Following} view
   */
  constructor(link, view) {
    this.link = link;
    this.view = view;
    const slider = element("input", { type: "range", min: "1", ariaLabel: "Timeline" });
    const time = element("span", { className: "value" });
    const play = button("", () => (this.#timer ? this.#pause() : this.#play()));
    const start = button("Replay from the start", () => this.#start().catch(report));
    const controls = element(
      "div",
      { className: "stack" },
      row(slider, time),
      row(
        play,
        button("Back to the room", () => this.#stop()),
      ),
    );
    slider.oninput = () => this.#seek(slider.valueAsNumber, false);
    this.elements = [
      following(start, () => {
        const seq = link.replayed?.seq ?? 0;
        [start.hidden, controls.hidden, play.textContent] = [seq > 0, !seq, this.#timer ? "Pause" : "Play"];
        Object.assign(slider, { max: this.#events.length, value: seq });
        time.textContent = seq ? clock(this.#events[seq - 1].at - this.#events[0].at) : "";
      }),
      controls,
    ];
  }

  async #start() {
    this.#events = this.#events.concat(await all(`${this.link.path}/events?limit=1000&offset=${this.#events.length}`));
    this.#seek(1, true);
  }

  #play() {
    const seq = this.link.replayed?.seq ?? 0;
    this.#seek(seq < this.#events.length ? seq + 1 : 1, true);
  }

  #pause() {
    clearTimeout(this.#timer);
    this.#timer = 0;
    this.link.announce("change");
  }

  #stop() {
    this.link.replayed = undefined;
    // The view comes back first, or a presenter would take the room to where the replay left off.
    this.view.start().then(() => (this.#pause(), this.view.snapBack()));
  }

  /** @type {(seq: number, playing: boolean) => void} Long silences are cut short. */
  #seek(seq, playing) {
    const [events, last] = [this.#events, this.link.replayed];
    let state = this.#kept[Math.min(Math.floor(seq / KEEP_EVERY), this.#kept.length - 1)];
    if (last && last.seq <= seq && last.seq > state.seq) state = last;
    while (state.seq < seq) {
      state = after(state, events[state.seq]);
      if (state.seq === this.#kept.length * KEEP_EVERY) this.#kept.push(state);
    }
    clearTimeout(this.#timer);
    const pause = seq < events.length && Math.min(events[seq].at - events[seq - 1].at, LONGEST_PAUSE_SECONDS);
    this.#timer = playing && pause !== false ? setTimeout(() => this.#seek(seq + 1, true), pause * 1000) : 0;
    this.link.replayed = state;
    this.link.announce("change");
    if (!last) this.view.snapBack();
  }
}
