// Send to PACS: saves the annotations and the views, then follows the job.
import { all, call } from "../shell/api.js";
import { byId, element, notify, report } from "../shell/dom.js";

const POLL_MS = 400;
let followed = "";

/**
 * @param {string} studyPath
 * @param {() => Promise<import("../types.js").Scene[]>} captures
 */
export async function bindSending(studyPath, captures) {
  const [peer, button] = [byId("peer", HTMLSelectElement), byId("send", HTMLButtonElement)];
  const names = (await all("/peers")).filter(({ callable }) => callable).map(({ name }) => name);
  peer.replaceChildren(...names.map((name) => element("option", { value: name, selected: name === "pacs" }, name)));
  peer.hidden = names.length < 2;
  if (!names.length) Object.assign(button, { textContent: "Save results", title: "No peer is set up to send them to" });
  button.disabled = false;
  button.onclick = async () => {
    button.disabled = true;
    notify("Writing the report and the views…", "working");
    try {
      const request = { captures: await captures(), send_to: peer.value || null };
      const { job, instances } = await call("POST", `${studyPath}/results`, request);
      const what = `the report and ${instances.length - 1} ${instances.length === 2 ? "view" : "views"}`;
      followed = job?.id;
      if (job) follow(job, what).catch(report);
      else notify(`Saved ${what} in the study.`);
    } catch (error) {
      report(error);
    }
    button.disabled = false;
  };
}

/** @type {(job: import("../types.js").Job, what: string) => Promise<void>} */
async function follow(job, what) {
  while (job.id === followed) {
    if (job.state === "done") return notify(`Sent ${what} to ${job.peer}.`);
    const reason = job.reason ?? job.state;
    if (job.state === "failed" || job.state === "cancelled")
      return notify(`Saved here, but not sent: ${reason}.`, "error");
    if (job.reason) notify(`Saved here, and waiting to be sent: ${reason}. The node keeps trying.`, "error");
    else notify(`Sending to ${job.peer}: ${job.progress.done} of ${job.progress.total}…`, "working");
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    job = await call("GET", `/jobs/${job.id}`);
  }
}
