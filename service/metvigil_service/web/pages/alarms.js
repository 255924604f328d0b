// Every alarm, newest first.

import { list } from "../api.js";
import { fill, h, tabs } from "../dom.js";
import { alarmList } from "../parts/alarm-list.js";
import { CAUSES } from "../words.js";

const ALARMS_AT_A_TIME = 100;
const STATE_CHOICES = [
  ["", "All"],
  ["open", "Open"],
  ["closed", "Closed"],
];
const CAUSE_CHOICES = [
  ["", "Any cause"],
  ...Object.entries(CAUSES).map(([name, { label }]) => [name, label]),
];

export function alarmsPage(context, cause) {
  const [filters, rows] = [h("div", { class: "toolbar" }), h("section", { class: "card" })];
  let query = { state: cause && "open", cause, most: ALARMS_AT_A_TIME };

  function choose(change) {
    query = { ...query, ...change };
    context.refresh();
  }

  async function refresh() {
    const asked = query;
    const { most, ...parameters } = asked;
    context.setTitle("Alarms");
    fill(
      filters,
      tabs(STATE_CHOICES, asked.state, (state) => choose({ state })),
      tabs(CAUSE_CHOICES, asked.cause, (cause) => choose({ cause })),
    );
    const [alarms, silences] = await Promise.all([list("alarms", parameters, most + 1), list("silences")]);
    if (asked !== query) return;
    const onclick = () => choose({ most: query.most + ALARMS_AT_A_TIME });
    fill(
      rows,
      alarmList(alarms.slice(0, most), silences, "There is no such alarm."),
      alarms.length > most && h("p", { class: "more" }, h("button", { onclick }, "Show older")),
    );
  }
  return { element: h("div", { class: "narrow" }, h("h1", {}, "Alarms"), filters, rows), refresh };
}
