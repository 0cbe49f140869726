import { call, whenSignedIn } from "../shell/api.js";
import { byId, element, report, sentence } from "../shell/dom.js";
import { keepFresh, mountReading, openBest } from "./mounting.js";
import { mountSide, readingSections } from "./panels/side.js";
import { bindSending } from "./sending.js";
import { Workspace } from "./state/workspace.js";

const [kind, id] = location.pathname.split("/").slice(1).map(decodeURIComponent);

/** @param {Workspace} workspace */
async function openBookmark(workspace) {
  const asked = new URLSearchParams(location.search).get("bookmark");
  if (!asked) return;
  await workspace.bookmarks.load();
  const bookmark = workspace.bookmarks.items.get(asked);
  if (!bookmark) throw new Error("That bookmark no longer exists.");
  await workspace.restore(bookmark);
}

/** @param {Workspace} workspace */
function bindSharing(workspace) {
  const [dialog, form] = [byId("sharing", HTMLDialogElement), byId("new-room", HTMLFormElement)];
  byId("share", HTMLElement).onclick = () => dialog.showModal();
  form.onsubmit = async ({ submitter }) => {
    if (submitter?.className !== "primary") return;
    const { title, hide, minutes } = Object.fromEntries(new FormData(form));
    try {
      await workspace.whenSaved();
      const view = workspace.panes.every(({ study }) => study.uid === id) ? { page: workspace.snapshot() } : null;
      const request = { study: id, title, hide_identity: Boolean(hide), minutes: Number(minutes), view };
      location.assign((await call("POST", "/rooms", request)).host_path);
    } catch (error) {
      report(error);
    }
  };
}

async function startReading() {
  await whenSignedIn();
  call("GET", "/session").then(
    ({ account }) => (byId("actions", HTMLElement).hidden = account?.role === "reader"),
    report,
  );
  const workspace = new Workspace(id);
  const grid = await mountReading(workspace);
  mountSide(byId("side", HTMLElement), workspace, grid, readingSections(workspace, grid));
  bindSharing(workspace);
  workspace.change();
  await openBookmark(workspace).catch(report);
  await openBest(workspace).catch(report);
  await Promise.all([bindSending(workspace, grid), workspace.loadPriors(), keepFresh(workspace)]).catch(report);
}

(kind === "rooms" ? import("../room/page.js").then(({ startRoom }) => startRoom(id)) : startReading()).catch((error) =>
  document.getElementById("viewports")?.replaceChildren(element("p", { role: "alert" }, sentence(error.message))),
);
