// A form that asks the service for a report.

import { url } from "../api.js";
import { field, h } from "../dom.js";

export function reportPage({ setTitle }) {
  function onsubmit(event) {
    event.preventDefault();
    const { from, to, ...rest } = Object.fromEntries(new FormData(event.target));
    open(url("report", { ...rest, from: from && `${from}T00:00:00Z`, to: to && `${to}T23:59:59Z` }));
  }
  const element = h(
    "div",
    { class: "narrow" },
    h("h1", {}, "Report"),
    h(
      "p",
      {},
      "Look back over the stored history: which days were atypical, and whether across the region or at one station.",
    ),
    h(
      "form",
      { class: "card", onsubmit },
      field("From", h("input", { type: "date", name: "from" })),
      field("To", h("input", { type: "date", name: "to" })),
      field("Station", h("input", { name: "station", placeholder: "All" })),
      field("Variable", h("input", { name: "variable", placeholder: "All" })),
      h("button", { class: "primary" }, "Open the report"),
      h(
        "p",
        { class: "note" },
        "It opens as one page that you can save and pass on. A large network takes a minute or more.",
      ),
    ),
  );
  return { element, refresh: () => setTitle("Report") };
}
