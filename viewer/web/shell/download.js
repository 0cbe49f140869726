import { element, notify, report } from "./dom.js";

/**
 * Asks the API for a file, and saves it.
 * @type {(name: string, type: string, path: string, body?: object) => Promise<void>}
 */
export async function download(name, type, path, body) {
  notify(`Making ${name}…`, "working");
  try {
    const headers = { Accept: type, "Content-Type": "application/json" };
    const response = await fetch(`/api/v1${path}`, {
      method: body ? "POST" : "GET",
      headers,
      body: JSON.stringify(body),
    });
    if (!response.ok) throw new Error((await response.json()).detail);
    const href = URL.createObjectURL(await response.blob());
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    notify(`Saved ${name}.`);
  } catch (error) {
    report(error);
  }
}
