import { all, call } from "../shell/api.js";
import { byId, element, report } from "../shell/dom.js";
import { startSession } from "../shell/sign-in.js";
import { askPassword } from "./account.js";

const ROLES = ["reader", "reporter", "admin"];

/** @type {(kind: string, account: {name: string, role: string, created_at: string}) => HTMLElement} */
function row(kind, { name, role, created_at: created }) {
  const path = `/${kind}/${encodeURIComponent(name)}`;
  const roles = element("select", { ariaLabel: `Role of ${name}` }, ...ROLES.map((one) => element("option", {}, one)));
  roles.value = role;
  roles.onchange = () => call("PUT", path, { role: roles.value }).catch(report).then(showUsers);
  const reset = () => askPassword(`Password of ${name}`, [], (body) => call("PUT", path, body));
  const verb = kind === "users" ? "Remove" : "Revoke";
  const remove = () => confirm(`${verb} ${name}?`) && call("DELETE", path).then(showUsers, report);
  const actions = element(
    "td",
    {},
    ...(kind === "users" ? [element("button", { onclick: reset }, "Set password")] : []),
    element("button", { onclick: remove }, verb),
  );
  const cells = [name, kind === "users" ? roles : role, new Date(created).toLocaleDateString("sv")];
  return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)), actions);
}

export async function showUsers() {
  for (const kind of ["users", "tokens"]) {
    const accounts = await all(`/${kind}`);
    byId(`${kind}-rows`, HTMLElement).replaceChildren(...accounts.map((one) => row(kind, one)));
  }
}

export function bindUsers() {
  for (const kind of ["users", "tokens"]) {
    const form = byId(`new-${kind}`, HTMLFormElement);
    form.onsubmit = async (event) => {
      event.preventDefault();
      try {
        const given = Object.fromEntries(new FormData(form));
        const { token } = await call("POST", `/${kind}`, given);
        // The first account makes the node ask who is there.
        const { account } = await call("GET", "/session");
        if (!account) await startSession(call, token ? { token } : { name: given.name, password: given.password });
        form.reset();
        byId("secret", HTMLElement).replaceChildren(
          ...(token ? ["Copy it now, since it is shown this once: ", element("code", {}, token)] : []),
        );
        await showUsers();
      } catch (error) {
        report(error);
      }
    };
  }
}
