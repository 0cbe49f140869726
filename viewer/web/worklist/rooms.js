import { call } from "../shell/api.js";
import { byId, element, report } from "../shell/dom.js";
import { personName } from "../shell/format.js";

let shown = "";

/** @typedef {Record<"id" | "path" | "title" | "patient_name" | "created_at", string>} Texts */

/** @param {Texts & {ended: boolean, members: string[]}} room */
function row({ id, path, title, patient_name: patient, created_at: opened, ended, members }) {
  const end = () => confirm("End the room for everyone?") && call("DELETE", `/rooms/${id}`).then(showRooms, report);
  const texts = [title, personName(patient), new Date(opened).toLocaleString(), members.join(", ")];
  const actions = [
    element("a", { href: path }, ended ? "Replay" : "Join"),
    " ",
    ended ? "" : element("button", { onclick: end }, "End"),
  ];
  return element("tr", {}, ...texts.map((text) => element("td", {}, text)), element("td", {}, ...actions));
}

export async function showRooms() {
  if (location.hash !== "#rooms") return;
  const { items } = await call("GET", "/rooms?limit=50");
  if (shown !== (shown = JSON.stringify(items))) byId("room-rows", HTMLElement).replaceChildren(...items.map(row));
}
