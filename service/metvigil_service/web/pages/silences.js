// The silences that are running or still to come.

import { list, send } from "../api.js";
import { fill, h } from "../dom.js";
import { silenceButton } from "../parts/actions.js";
import { label, moment, seconds } from "../words.js";

export function silencesPage({ isAdmin, refresh: refreshPage, perform, setTitle }) {
  const rows = h("section", { class: "card" });

  function row({ id, station, variable, cause, starts_at: start, ends_at: end, comment }) {
    const subject = [station ?? "Every station", variable && label(variable), cause && `${cause} alarms`];
    const from = seconds(start) > Date.now() / 1000 ? `From ${moment(seconds(start))} until` : "Until";
    return h(
      "li",
      { "data-id": id },
      h(
        "div",
        {},
        h("b", {}, subject.filter(Boolean).join(" · ")),
        h("p", {}, `${from} ${moment(seconds(end))}`, comment && ` · ${comment}`),
      ),
      isAdmin && h("button", { onclick: () => perform(send("DELETE", `silences/${id}`)) }, "End"),
    );
  }

  async function refresh() {
    setTitle("Silences");
    const silences = await list("silences");
    fill(
      rows,
      silences.length
        ? h("ul", { class: "rows" }, silences.map(row))
        : h("p", { class: "empty" }, "Nothing is silenced."),
    );
  }

  const element = h(
    "div",
    { class: "narrow" },
    h(
      "div",
      { class: "head" },
      h(
        "div",
        {},
        h("h1", {}, "Silences"),
        h("p", {}, "A silence holds back notifications, for instance during maintenance."),
      ),
      isAdmin && silenceButton({}, refreshPage, "New silence"),
    ),
    rows,
  );
  return { element, refresh };
}
