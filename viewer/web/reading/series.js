// The rail of series, of this study and of the patient's others.
import { element, report } from "../shell/dom.js";
import { isoDate } from "../shell/format.js";
import { thumbnail } from "../shell/thumbnail.js";
import { following, panel } from "./panels/controls.js";
import { SERIES_TYPE } from "./view/grid.js";

/** @type {(host: HTMLElement, workspace: import("./state/workspace.js").Workspace) => void} */
export function mountSeries(host, workspace) {
  const card = (/** @type {import("../types.js").Volume} */ volume) => {
    const made = element("button", { className: "series", draggable: true }, ...thumbnail(volume));
    made.onclick = () => workspace.open(volume.id).catch(report);
    made.ondragstart = (event) => event.dataTransfer?.setData(SERIES_TYPE, volume.id);
    return following(made, () => (made.ariaPressed = String(workspace.pane?.volume.id === volume.id)));
  };
  const build = () =>
    workspace.cases.flatMap(({ study, volumes }, n) => [
      element("h2", { title: study.description }, n ? isoDate(study.date) || "Other study" : "This study"),
      ...volumes.map(card),
    ]);
  workspace.addEventListener(
    "change",
    panel(host, () => workspace.cases, build),
  );
}
