// Totals by hour, gas day or month, with export.

import { choice, field, once } from "../actions.js";
import { get, link, save, url } from "../api.js";
import { h, show } from "../dom.js";
import { counted, MISSING, number, percent, signed, time, words } from "../format.js";
import { mark, numberCell, outsideLink, table } from "../parts.js";
import { state } from "../state.js";

const MOST_SHOWN = 1000;
const PERIODS = { hour: "Hour", "gas-day": "Gas day", month: "Month" };
const FORMATS = { csv: "CSV", xlsx: "Excel", parquet: "Parquet" };
const START_LENGTH = { hour: 16, "gas-day": 10, month: 7 };

export function volumesPage({ parameters, remember, keep }) {
  const today = state.status.gas_day;
  parameters.period ??= "gas-day";
  parameters.first ??= parameters.meter ? addDays(today, -30) : addDays(today, -1);
  parameters.last ??= today;
  const [list, report] = [h("section.panel.flush"), h("span")];
  const meters = h("select", { name: "meter" });
  let names = null;

  /** Whole gas days; months are listed from the start of the first day's month. */
  function selection() {
    const { meter, period, first, last } = parameters;
    const at = (day) => day && `${day}T${state.status.gas_day_start}`;
    const from = first && period === "month" ? `${first.slice(0, 7)}-01` : first;
    return { meter, period, from: at(from), to: at(last && addDays(last, 1)) };
  }

  async function read() {
    if (!names) {
      names = await get("api/names");
      show(meters, meterOptions(names, parameters.meter));
    }
    const chosen = selection();
    return [chosen, await get("api/volumes", { ...chosen, limit: MOST_SHOWN + 1 })];
  }

  const refresh = keep(60, read, ([{ meter, period }, totals]) => {
    const month = (parameters.last || today).slice(0, 7);
    const isMeter = Object.hasOwn(names.meters, meter);
    show(
      report,
      isMeter && outsideLink(`Report for ${month}`, url("api/report", { meter, month })),
    );
    show(list, totalsTable(totals, period, names, Boolean(meter)));
  });

  function onchange({ target }) {
    remember({ [target.name]: target.value });
    show(list, h("p.empty", "Reading…"));
    refresh();
  }

  const day = (name) =>
    h("input", { type: "date", name, value: parameters[name], max: "2999-12-31" });
  const controls = h(
    "div.controls",
    { onchange },
    field("Meter or group", meters),
    field("Period", choice("period", PERIODS, parameters.period)),
    field("First gas day", day("first")),
    field("Last gas day", day("last")),
    h("div.buttons", report, exportButtons("api/volumes", selection)),
  );
  return [h("div.heading", h("h1", "Volumes")), controls, list];
}

export function exportButtons(path, selection) {
  const button = ([format, name]) =>
    h(
      "button",
      { onclick: () => once(`Export as ${name}`, () => save(path, { ...selection(), format })) },
      name,
    );
  return h("span.choices", h("span.soft", "Export"), Object.entries(FORMATS).map(button));
}

export function deviceCells({ device_volume_m3: theirs, device_difference_pct: apart }) {
  const title = apart === null && theirs !== null && "The two figures do not cover the same time";
  const difference = apart === null ? MISSING : percent(apart, 2, signed);
  return [numberCell(theirs, 1), h("td.number", { title }, difference)];
}

export function coverageCell({ coverage, end }) {
  // Rounded down, so that 100 % means all of it.
  const text = percent(Math.floor(1000 * coverage + 1e-6) / 10, 1);
  if (Date.parse(end) > Date.parse(state.status.time))
    return h("td.number", h("span.soft", "running, "), text);
  return h(
    "td.number",
    coverage < 1 - 1e-9
      ? mark("low", text, { state: "acknowledged", title: "Not fully measured" })
      : text,
  );
}

function meterOptions({ meters, groups }, chosen) {
  const option = (value, text) => h("option", { value, selected: value === chosen }, text);
  return [
    option("", "Every meter"),
    groups.length > 0 &&
      h(
        "optgroup",
        { label: "Groups" },
        groups.map((group) => option(group, group)),
      ),
    h(
      "optgroup",
      { label: "Meters" },
      Object.entries(meters).map(([meter, name]) =>
        option(meter, name ? `${name} (${meter})` : meter),
      ),
    ),
  ];
}

function totalsTable(totals, period, names, summed) {
  const heads = [
    "Meter",
    PERIODS[period],
    ">Volume, m³",
    ">Energy, kWh",
    ">Uncertainty",
    ">Device, m³",
    ">Difference",
    ">Coverage",
    ">Estimated, m³",
    ">Billable, m³",
    ">Billable, kWh",
    ">Revision",
    h("th.spaced", "States"),
  ];
  const name = (meter) =>
    Object.hasOwn(names.meters, meter)
      ? h("a", { href: link("meter", { meter }) }, names.meters[meter] ?? meter)
      : meter;
  const rows = totals
    .slice(0, MOST_SHOWN)
    .map((total) =>
      h(
        "tr",
        h("td.name", name(total.meter)),
        h("td.time", { title: total.start }, time(total.start).slice(0, START_LENGTH[period])),
        numberCell(total.volume_m3, 1),
        numberCell(total.energy_kwh, 0),
        h("td.number", percent(total.expanded_uncertainty_pct)),
        deviceCells(total),
        coverageCell(total),
        h("td.number", total.estimated_volume_m3 ? number(total.estimated_volume_m3, 1) : ""),
        numberCell(total.billable_volume_m3, 1),
        numberCell(inKilowattHours(total.billable_energy_mj), 0),
        numberCell(total.revision, 0),
        h(
          "td.spaced.soft",
          total.flags.map(words).join(", "),
          total.substitutions ? h("p", total.substitutions) : "",
        ),
      ),
    );
  const cut = totals.length > MOST_SHOWN;
  if (summed && !cut && rows.length > 1) rows.push(sumRow(totals));
  return [
    cut &&
      h(
        "p.empty",
        h("strong", `Only the first ${number(MOST_SHOWN)} rows are shown; an export has them all.`),
      ),
    table(heads, rows, "No totals on record for this choice."),
  ];
}

function sumRow(totals) {
  const sum = (key) => {
    const known = totals.filter((total) => total[key] !== null);
    return known.length ? known.reduce((soFar, total) => soFar + total[key], 0) : null;
  };
  const label = h("td", { colspan: 2 }, `Sum of ${counted(totals.length, "row")}`);
  return h(
    "tr.sum",
    label,
    numberCell(sum("volume_m3"), 1),
    numberCell(sum("energy_kwh"), 0),
    h("td", { colspan: 4 }),
    h("td.number", sum("estimated_volume_m3") ? number(sum("estimated_volume_m3"), 1) : ""),
    numberCell(sum("billable_volume_m3"), 1),
    numberCell(inKilowattHours(sum("billable_energy_mj")), 0),
    h("td", { colspan: 2 }),
  );
}

function inKilowattHours(megajoules) {
  return megajoules === null ? null : megajoules / 3.6;
}

function addDays(day, count) {
  return new Date(Date.parse(day) + count * 86_400_000).toISOString().slice(0, 10);
}
