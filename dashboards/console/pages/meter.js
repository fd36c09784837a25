// One meter: live values, trends, drift, composition, uncertainty, and our totals beside the device's.

import { get, link, url } from "../api.js";
import { Chart, drawSteps, MOST_STEPS, SOFT } from "../charts.js";
import { h, show } from "../dom.js";
import { number, percent, signed, time, words } from "../format.js";
import { bar, meterHeading, numberCell, outsideLink, panel, table } from "../parts.js";
import { refreshAll, state } from "../state.js";
import { alarmCard } from "./alarms.js";
import { compositionPanel } from "./analyses.js";
import { inputsTable } from "./inputs.js";
import { trends } from "./trends.js";
import { coverageCell, deviceCells } from "./volumes.js";

const TERMS = {
  dp: "Differential pressure",
  edge: "Edge blunting",
  roughness: "Pipe roughness",
  diameter: "Pipe diameter",
  computer: "Flow computer",
};

export function meterPage(view) {
  const { keep } = view;
  const { meter } = view.parameters;
  const [heading, alarms, figures, inputs, budget, totals] = Array.from({ length: 6 }, () =>
    h("div"),
  );
  let gas = null;
  keep(
    2,
    () => get("api/meter", { meter }),
    (now) => {
      show(heading, meterHeading(now, "meter"));
      show(figures, liveFigures(now));
      show(inputs, inputsTable(now));
      // The slow panels need not wait for their turn when the gas changes.
      const seen = JSON.stringify([now.drift, now.analysis_time]);
      if (seen !== (gas ?? seen)) refreshAll();
      gas = seen;
    },
  );
  keep(
    2,
    () => get("api/alarms", { meter }),
    (list) =>
      show(
        alarms,
        list.alarms.map((a) => alarmCard(a, "meter")),
      ),
  );
  keep(
    30,
    () => get("api/uncertainty", { meter }),
    (answer) => show(budget, budgetTable(answer)),
  );
  keep(
    30,
    () => get("api/volumes", { meter, period: "gas-day", last: "168 h" }),
    (days) => show(totals, totalsTable(days)),
  );
  const papers = h(
    "div.buttons.start",
    outsideLink("Calculation protocol", url("api/protocol", { meter })),
    outsideLink(
      "This month’s report",
      url("api/report", { meter, month: state.status.gas_day.slice(0, 7) }),
    ),
    h("a.button", { href: link("analyses", { meter }) }, "Upload an analysis"),
  );
  return [
    heading,
    alarms,
    figures,
    trends(view, driftPanel(view)),
    h("div.columns", panel("Gas days: ours and the device’s", totals), compositionPanel(view)),
    h(
      "div.columns",
      panel("Uncertainty budget", budget),
      h("div", panel("Inputs", inputs), panel("Papers", papers)),
    ),
  ];
}

function liveFigures(now) {
  const { today, drift, polled, allowed_uncertainty_pct, last_record: record } = now;
  const live = now.live ?? record;
  const figure = (label, value, unit, note) =>
    h(
      "div.figure",
      h("span.soft", label),
      h("span", h("strong", value), ` ${unit}`),
      h("small", note),
    );
  const device = (value, decimals) =>
    (value ?? null) !== null && `device ${number(value, decimals)}`;
  const absent = polled ? "no fresh sample" : "not polled";
  const flags = live?.flags.map(words).join(", ");
  return h(
    "section.panel.figures",
    figure(
      record ? `Mean flow until ${time(record.time)}` : "Flow",
      number(live?.standard_flow_m3_h, 1),
      "m³/h",
      live ? device(live.device_flow_m3_h, 1) : absent,
    ),
    figure(
      today?.has_gaps ? "Today, with gaps" : "Today",
      number(today?.volume_m3),
      "m³",
      device(today?.device_volume_m3, 0),
    ),
    figure("dp", number(live?.dp_kpa, 3), "kPa"),
    figure("Pressure", number(live?.pressure_mpa, 4), "MPa", "absolute"),
    figure("Temperature", number(live?.temperature_c, 1), "°C"),
    figure(
      "Uncertainty",
      number(live?.expanded_uncertainty_pct, 2),
      "%",
      `allowed ${percent(allowed_uncertainty_pct)}`,
    ),
    figure(
      "Drift",
      signed(drift?.drift_pct, 2),
      "%",
      drift && `limit ±${percent(drift.limit_pct)}`,
    ),
    flags ? h("p.states", h("span.soft", "States: "), flags) : null,
  );
}

function driftPanel({ parameters: { meter }, keep, signal }) {
  const chart = new Chart(signal, { height: 220, decimals: 2 });
  const limit = { colour: SOFT, dash: [6, 4] };
  keep(
    60,
    () => get("api/drift", { meter, newest: MOST_STEPS }),
    (checks) =>
      drawSteps(chart, checks, [
        { label: "Drift", of: (check) => check.drift_pct },
        { label: "+Limit", of: (check) => check.limit_pct, ...limit },
        { label: "−Limit", of: (check) => -check.limit_pct, ...limit },
      ]),
  );
  return panel("Drift against its limit, %", chart.element);
}

function totalsTable(days) {
  const rows = days
    .reverse()
    .map((day) =>
      h(
        "tr",
        h("td", time(day.start).slice(0, 10)),
        numberCell(day.volume_m3, 1),
        numberCell(day.billable_volume_m3, 1),
        deviceCells(day),
        coverageCell(day),
      ),
    );
  return table(
    ["Gas day", ">Ours, m³", ">Billable, m³", ">Device, m³", ">Difference", ">Coverage"],
    rows,
    "No totals in the last 7 days.",
  );
}

function budgetTable(budget) {
  const rows = budget.terms.map((term) =>
    h(
      "tr",
      h("td", TERMS[term.name] ?? words(term.name), !term.certified && " *"),
      numberCell(term.standard_uncertainty_pct, 3),
      h(
        "td.spaced",
        h("span.gauge", bar(term.share), h("span.number", percent(100 * term.share, 0))),
      ),
    ),
  );
  const where = budget.at === "live" ? "At the present flow" : "At the design point";
  return [
    h(
      "p",
      `${where} of ${number(budget.standard_flow_m3_h)} m³/h: `,
      h("strong", percent(budget.expanded_uncertainty_pct)),
      " by the standard, and ",
      h("strong", percent(budget.complete_uncertainty_pct)),
      " with the terms marked * (both expanded, k = 2).",
    ),
    table(["Term", ">Standard uncertainty, %", h("th.spaced", "Share of the variance")], rows),
  ];
}
