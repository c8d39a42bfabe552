// Asks for a token, and says how to get one.

import { h } from "../core/dom.js";
import { session, signIn } from "../core/session.js";
import { brand } from "../parts/header.js";
import { notice } from "../parts/notices.js";

export function signInView() {
  const onsubmit = (event) => {
    event.preventDefault();
    signIn(new FormData(event.target).get("token").trim());
  };
  const token = {
    name: "token",
    type: "password",
    required: true,
    autofocus: true,
    autocomplete: "off",
  };
  return h(
    "main.sign-in",
    {},
    h(
      "form.panel",
      { onsubmit },
      brand(),
      h("h1", {}, "Sign in"),
      session.farewell &&
        h("div", { role: "alert" }, notice("warn", "Not signed in.", session.farewell)),
      h("label.field", {}, "Token", h("input", token)),
      h("button.primary", {}, "Sign in"),
      h("p.aside", {}, "To get one, run this where gridrelief runs:"),
      h("pre", {}, "gridrelief token issue --role operator"),
      h(
        "p.aside",
        {},
        [
          "Add ",
          h("code", {}, "--name"),
          " to say whose it is. With ",
          h("code", {}, "--role viewer"),
        ],
        " it can only look. This tab keeps the token until you close it.",
      ),
    ),
  );
}
