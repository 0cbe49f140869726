import { call } from "../shell/api.js";
import { byId, element, sentence } from "../shell/dom.js";

/** @param {{name: string, address: string, callable: boolean}[]} peers */
export function showPeers(peers) {
  const rows = peers.map(({ name, address, callable }) => {
    const outcome = element("td", { ariaLive: "polite" }, callable ? "" : "It only calls us.");
    const echo = async () => {
      outcome.textContent = "Calling…";
      outcome.textContent = await call("POST", `/peers/${encodeURIComponent(name)}/echo`).then(
        ({ milliseconds }) => `Answered in ${Math.round(milliseconds)} ms.`,
        (error) => sentence(error.message),
      );
    };
    const action = element("td", {}, element("button", { disabled: !callable, onclick: echo }, "Echo"));
    return element("tr", {}, element("td", {}, name), element("td", {}, address), action, outcome);
  });
  byId("peer-rows", HTMLElement).replaceChildren(...rows);
}
