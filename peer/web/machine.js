// This computer: the router, starting at login, and the check-up.

import { get, post } from "./api.js";
import { h } from "./dom.js";
import { badge, button, loaded, warning, withCommands } from "./parts.js";
import { act, redraw, remote, status } from "./state.js";

export const autostart = remote(() => get("autostart"));
const checkup = remote(() => post("doctor"));
let examining = false;

const mapPort = (undo) =>
  act(async () => {
    const { port_mapping: mapped } = await post("map_port", { undo });
    checkup.value = null;
    await status.load();
    if (mapped?.trouble) throw new Error(mapped.trouble);
    return mapped ? "The router has agreed." : "The router is no longer asked.";
  });

const setAutostart = (undo) =>
  act(async () => {
    const { place } = await post("set_autostart", { undo });
    checkup.value = null;
    await autostart.load();
    return place ? `That is set in ${place}.` : "This peer no longer starts at login.";
  });

async function examine() {
  examining = true;
  redraw();
  await checkup.load();
  examining = false;
  redraw();
}

function router({ port_mapping: mapped }) {
  const toggle = button(mapped ? "Stop asking" : "Ask the router", () => mapPort(Boolean(mapped)), { key: "map" });
  if (!mapped) return h("p", "Friends outside may need the port forwarded. ", toggle);
  const state = mapped.address ? `The router forwards ${mapped.address}, by ${mapped.protocol}.` : "The port is not mapped.";
  return h("p", state, " ", toggle);
}

const login = ({ autostart: on }) =>
  h(
    "p",
    on ? "This peer starts when you log in. " : "This peer runs only when you start it. ",
    button(on ? "Do not start at login" : "Start at login", () => setAutostart(on), { key: "autostart" }),
  );

function findings({ checks }) {
  const row = ({ name, state, findings }) =>
    h("li", { key: name }, badge(state), " ", h("b", name), findings.map((text) => h("p", withCommands(text))));
  return h("ul.checks", checks.map(row));
}

export const machine = (now) => [router(now), loaded(autostart, login)];

export const doctor = () => [
  h("p", "Reachability, the clock, disks, watches, versions and trust. ", button("Check now", examine, { disabled: examining })),
  examining ? h("p.muted.busy", "Asking the neighbours…") : warning(checkup.error) || (checkup.value && findings(checkup.value)),
];
