// The token goes out once, in a request's body, and comes back as a cookie that scripts cannot read.

import { send } from "../api.js";
import { card, field, h } from "../dom.js";

export function loginPage() {
  const token = h("input", {
    type: "password",
    required: true,
    autofocus: true,
    autocomplete: "current-password",
  });
  const refusal = h("p", { class: "notice", role: "alert", hidden: true });
  async function onsubmit(event) {
    event.preventDefault();
    try {
      await send("POST", "session", { body: { token: token.value.trim() } });
      location.reload();
    } catch (error) {
      refusal.textContent = error.message;
      refusal.hidden = false;
    }
  }
  return h(
    "form",
    { class: "login", onsubmit },
    card(
      "Sign in",
      null,
      field("Token", token),
      refusal,
      h("button", { class: "primary" }, "Sign in"),
      h(
        "p",
        { class: "note" },
        "A read token shows everything, and an admin token can also act on alarms. To make one: ",
        h("code", {}, "metvigil token create --scope read"),
      ),
    ),
  );
}
