// One station: its readings against what was expected, and what each chart makes of them.

import { get, list, stationPath, url } from "../api.js";
import { card, fill, h, tabs } from "../dom.js";
import { rebaselineButton, silenceButton } from "../parts/actions.js";
import { alarmList } from "../parts/alarm-list.js";
import { isPlaced } from "../parts/map.js";
import * as pictures from "../parts/pictures.js";
import { plotter } from "../parts/plot.js";
import { comparisonOf, loadHistory } from "../series.js";
import { DAY, HEALTH, label, seconds, stationName, when } from "../words.js";

const RECENT_ALARMS = 10;
const SPANS = [
  [2, "2 days"],
  [7, "Week"],
  [30, "Month"],
  [365, "Year"],
];

function facts(station) {
  const degrees = (value, sides) => `${Math.abs(value).toFixed(3)}° ${sides[Number(value < 0)]}`;
  return [
    station.name && station.id,
    isPlaced(station) && `${degrees(station.latitude, "NS")}, ${degrees(station.longitude, "EW")}`,
    station.elevation != null && `${station.elevation} m`,
    station.last_observation_at && `last observation ${when(station.last_observation_at)}`,
  ]
    .filter(Boolean)
    .join(" · ");
}

async function sensorPictures(station, variable, days) {
  const end = seconds(station.last_observation_at);
  const history = await loadHistory(station.id, [end - days * DAY, end]);
  const comparison = await comparisonOf(history, variable);
  const charts = history.charts.items.filter(
    (chart) => chart.variable === variable || chart.variable === null,
  );
  return [
    pictures.readingsPicture(history, variable),
    comparison && pictures.neighboursPicture(history, variable, comparison),
    h(
      "div",
      { class: "pair" },
      comparison && pictures.differencePicture(history, variable, comparison),
      pictures.envelopePicture(history, variable),
    ),
    pictures.chartsPicture(charts),
    pictures.learningPicture(charts),
  ];
}

export function stationPage(context, id) {
  const [head, choices, plots, alarmRows] = [
    h("div", { class: "head" }),
    h("div", { class: "toolbar" }),
    h("div"),
    h("div"),
  ];
  let choice = { days: 7 };
  const draw = plotter(plots);

  function choose(change) {
    choice = { ...choice, ...change };
    context.refresh();
  }

  function actions(variable) {
    return h(
      "div",
      { class: "actions", "data-variable": variable },
      context.isAdmin && silenceButton({ station: id }, context.refresh),
      context.isAdmin &&
        variable &&
        rebaselineButton(stationPath(id, "rebaseline"), variable, context.refresh),
      h("a", { class: "button", href: url("report", { station: id }), target: "_blank" }, "Report"),
      h(
        "a",
        {
          class: "button",
          href: url(stationPath(id, "observations"), { format: "csv" }),
          download: `${id}.csv`,
        },
        "CSV",
      ),
    );
  }

  async function refresh() {
    const [station, alarms, silences] = await Promise.all([
      get(stationPath(id)),
      list("alarms", { station: id }, RECENT_ALARMS),
      list("silences"),
    ]);
    choice.variable ??= station.alarms.find((alarm) => alarm.variable)?.variable ?? station.variables[0];
    const { variable, days } = choice;
    const variables = station.variables.map((name) => {
      const isInAlarm = station.alarms.some((alarm) => alarm.variable === name && alarm.cause !== "weather");
      return [
        name,
        [label(name), isInAlarm && h("span", { class: "badge faulty solid", title: "In alarm" }, "!")],
      ];
    });
    context.setTitle(stationName(station));
    fill(
      head,
      h(
        "div",
        {},
        h(
          "h1",
          {},
          stationName(station),
          " ",
          h("span", { class: `badge ${station.health}` }, HEALTH[station.health]),
        ),
        h("p", {}, facts(station)),
      ),
      actions(variable),
    );
    fill(alarmRows, card("Alarms", null, alarmList(alarms, silences, "This station has had no alarm.")));
    if (!variable || !station.last_observation_at) return;
    fill(
      choices,
      tabs(variables, variable, (variable) => choose({ variable })),
      tabs(SPANS, days, (days) => choose({ days })),
    );
    const news = [station.last_observation_at, station.alarms];
    await draw(choice, news, () => sensorPictures(station, variable, days));
  }
  return { element: h("div", {}, head, choices, h("div", { class: "board" }, plots, alarmRows)), refresh };
}
