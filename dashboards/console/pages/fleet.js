// Every meter at a glance. The server searches, sorts and pages, so the fleet's size hardly matters.

import { get, link } from "../api.js";
import { h, show } from "../dom.js";
import { age, counted, number, percent, signed, time, words } from "../format.js";
import { driftBar, mark, numberCell, pager, table } from "../parts.js";

const PAGE_SIZE = 100;
const COLUMNS = [
  ["meter", "Meter"],
  ["flow", "Flow, m³/h", "number"],
  ["today", "Today, m³", "number"],
  ["drift", "Drift limit used", "spaced"],
  ["age", "Data age", "number"],
  ["alarms", "Alarms and states", "spaced"],
];

export function fleetPage({ parameters, remember, keep }) {
  const summary = h("p.soft");
  const list = h("section.panel.flush");
  const read = () => {
    const { search, sort, descending, offset } = parameters;
    return get("api/fleet", { search, sort, descending, offset, limit: PAGE_SIZE });
  };
  const refresh = keep(2, read, draw);

  function choose(changes) {
    remember({ offset: null, ...changes });
    refresh();
  }

  function head([key, text, look]) {
    const sorted = key === (parameters.sort ?? "alarms");
    const down = String(parameters.descending ?? key !== "meter") === "true";
    const onclick = () => choose({ sort: key, descending: sorted ? !down : null });
    const order = sorted && (down ? "descending" : "ascending");
    return h("th", { class: look, "aria-sort": order }, h("button", { onclick }, text));
  }

  function draw(fleet) {
    const silent = fleet.without_flow_count;
    const flows = silent ? `, ${number(silent)} without a flow value` : "";
    show(
      summary,
      `${counted(fleet.meter_count, "meter")}${flows}. The gas day began ${time(fleet.gas_day_start)}.`,
    );
    show(
      list,
      table(COLUMNS.map(head), fleet.meters.map(row), "No meter matches."),
      pager(Number(parameters.offset ?? 0), PAGE_SIZE, fleet.match_count, (offset) =>
        choose({ offset }),
      ),
    );
  }

  const search = h("input", {
    type: "search",
    placeholder: "Search meters and groups",
    "aria-label": "Search",
    maxlength: 200,
    value: parameters.search,
    oninput: (event) => choose({ search: event.target.value }),
  });
  return [h("div.heading", h("h1", "Fleet"), summary, search), list];
}

function row(meter) {
  const href = link("meter", { meter: meter.meter });
  const drift = `Drift ${percent(meter.drift_pct, 2, signed)}, limit ${percent(meter.limit_pct)}`;
  const alarms = meter.alarms.map(({ kind, priority, state }) => {
    const text =
      state === "unacknowledged" ? words(kind) : `${words(kind)} · ${state.replaceAll("-", " ")}`;
    return h(
      "a.plain",
      { href },
      mark(priority, text, { state, title: `${words(priority)} priority` }),
    );
  });
  return h(
    "tr",
    { "data-key": meter.meter },
    h(
      "td.name",
      h("a", { href }, meter.name ?? meter.meter),
      meter.name && h("small", meter.meter),
    ),
    numberCell(meter.standard_flow_m3_h, 1),
    h(
      "td.number",
      meter.today_has_gaps && h("small.before", "with gaps"),
      number(meter.today_volume_m3),
    ),
    h("td.spaced", { title: drift }, driftBar(meter.drift_share, meter.drift_warning_share)),
    h("td.number", dataAge(meter)),
    h(
      "td.spaced",
      h(
        "div.marks",
        alarms,
        meter.flags.length > 0 && h("span.soft", meter.flags.map(words).join(", ")),
      ),
    ),
  );
}

function dataAge(meter) {
  if (!meter.polled && !meter.by_records) return h("span.soft", "not polled");
  if (meter.by_records && !meter.stale) return h("span.soft", `record, ${age(meter.age_s)}`);
  if (!meter.stale) return h("span.soft", age(meter.age_s));
  return mark("medium", meter.age_s === null ? "none yet" : `${age(meter.age_s)} old`, {
    state: "acknowledged",
  });
}
