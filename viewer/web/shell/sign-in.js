import { element, sentence } from "./dom.js";

const KEPT_FRAGMENT = "voxport-fragment";

const kept = sessionStorage.getItem(KEPT_FRAGMENT);
sessionStorage.removeItem(KEPT_FRAGMENT);
if (kept && !location.hash) history.replaceState(null, "", kept);

/** @type {(text: string, properties: Partial<HTMLInputElement>) => HTMLLabelElement} */
export const field = (text, properties) =>
  element("label", {}, text, element("input", { required: true, ...properties }));

/**
 * Asks for a name and password, or a token, until the node takes them. Single sign-on leaves the page.
 * @param {typeof import("./api.js").call} call
 * @returns {Promise<void>}
 */
export async function signIn(call) {
  // The page itself signs in when it makes the first account, perhaps while this is asking.
  const signedIn = new Promise((resolve) => addEventListener("signed-in", resolve, { once: true }));
  const { account, sso } = await call("GET", "/session");
  if (account) return;
  const byName = [
    field("Name", { name: "name", autocomplete: "username", autofocus: true }),
    field("Password", { name: "password", type: "password", autocomplete: "current-password" }),
  ];
  const byToken = [field("Token", { name: "token", type: "password", autocomplete: "off" })];
  const fields = element("div", { className: "fields" }, ...byName);
  const other = element("button", { type: "button" }, "Use a token");
  other.onclick = () => {
    const named = fields.contains(byName[0]);
    fields.replaceChildren(...(named ? byToken : byName));
    fields.querySelector("input")?.focus();
    other.textContent = named ? "Use a name and password" : "Use a token";
  };
  const next = new URLSearchParams({ next: location.pathname + location.search });
  const away = () => {
    sessionStorage.setItem(KEPT_FRAGMENT, location.hash); // It may be a room's key, which the provider must not see.
    location.assign(`/api/v1/session/sso?${next}`);
  };
  const fault = element("p", { role: "alert" });
  const form = element(
    "form",
    {},
    element("h2", {}, "Sign in to Voxport"),
    element("button", { type: "button", className: "primary", hidden: !sso, onclick: away }, "Single sign-on"),
    fields,
    fault,
    element("button", { className: sso ? "" : "primary" }, "Sign in"),
    other,
  );
  const dialog = element(
    "dialog",
    { ariaLabel: "Sign in", onclose: () => dialog.isConnected && dialog.showModal() },
    form,
  );
  document.body.append(dialog);
  dialog.showModal();
  form.onsubmit = (event) => {
    event.preventDefault();
    startSession(call, Object.fromEntries(new FormData(form))).catch(
      (error) => (fault.textContent = `${sentence(error.message)}.`),
    );
  };
  await signedIn;
  dialog.remove();
}

/** @type {(call: typeof import("./api.js").call, credentials: object) => Promise<void>} */
export async function startSession(call, credentials) {
  await call("POST", "/session", credentials);
  dispatchEvent(new Event("signed-in"));
}
