// A meter's gas analyses: their history, and uploading more.

import { choice, field, form, haveName, isViewer } from "../actions.js";
import { get, link, send } from "../api.js";
import { Chart, drawSteps, MOST_STEPS } from "../charts.js";
import { h, show } from "../dom.js";
import { counted, percent, signed, time, words } from "../format.js";
import { mark, meterHeading, numberCell, panel, table } from "../parts.js";
import { refreshAll, state } from "../state.js";
import { alarmCard } from "./alarms.js";
import { exportButtons } from "./volumes.js";

const MOST_UPLOAD_BYTES = 16 * 2 ** 20;
const MOST_LISTED = 100;
const CHOICES = {
  date_order: { dmy: "day, month, year", mdy: "month, day, year", ymd: "year, month, day" },
  decimal_mark: { point: "point: 1.5", comma: "comma: 1,5" },
  amounts: { percent: "mole percent", fraction: "mole fractions" },
  repeated_hour: { first: "first pass", second: "second pass", "in-order": "both, in order" },
};
const LISTS = {
  column: "methane=CH4 mol%",
  unit: "hydrogen_sulfide=ppm",
  ignore_column: "Remarks",
  where: "Stream=1",
  good_quality: "Approved",
};

export function analysesPage(view) {
  const { meter } = view.parameters;
  const [heading, held, list] = [h("div"), h("div"), h("div")];
  view.keep(
    60,
    () => get("api/meter", { meter }),
    (now) => show(heading, meterHeading(now, "analyses")),
  );
  // The list has only the analyses in force.
  view.keep(
    2,
    () => get("api/alarms", { meter }),
    ({ alarms }) =>
      show(
        held,
        alarms.filter((a) => a.kind === "analysis-held").map((a) => alarmCard(a, "meter")),
      ),
  );
  const chart = compositionPanel(view, (analyses) => show(list, analysesTable(analyses)));
  const title = [
    "Analyses, mol %",
    h("small", `up to ${MOST_LISTED}; an export has them all`),
    exportButtons("api/analyses", () => ({ meter })),
  ];
  return [heading, held, h("div.columns", uploadPanel(meter), chart), panel(title, list)];
}

/** One component at a time: on one axis, methane would flatten all the others. */
export function compositionPanel({ parameters: { meter }, keep, signal }, alsoDraw) {
  const chart = new Chart(signal, { height: 220, decimals: 3 });
  const empty = h("p.empty", { hidden: true }, "No analysis is in force, so the site file’s gas is.");
  const picker = h("select", { "aria-label": "Component", onchange: draw });
  let analyses = [];
  keep(
    60,
    () => get("api/analyses", { meter, newest: MOST_STEPS }),
    (answer) => {
      analyses = answer;
      show(
        picker,
        components(analyses).map((key) => h("option", { value: key, "data-key": key }, label(key))),
      );
      draw();
      alsoDraw?.(analyses);
    },
  );

  function draw() {
    empty.hidden = analyses.length > 0;
    picker.hidden = chart.element.hidden = !empty.hidden;
    const key = picker.value;
    if (key) drawSteps(chart, analyses, [{ label: label(key), of: (analysis) => analysis[key] }]);
  }

  return panel(["Composition, mol %", h("span.choices", picker)], empty, chart.element);
}

function components(analyses) {
  return Object.keys(analyses[0] ?? {}).filter(
    (key) => key.endsWith("_pct") && key !== "sum_as_given_pct",
  );
}

function label(key) {
  return words(key.replace(/_pct$/, ""));
}

function analysesTable(analyses) {
  const keys = components(analyses);
  const rows = analyses
    .slice(-MOST_LISTED)
    .reverse()
    .map((each) =>
      h(
        "tr",
        h("td", time(each.time)),
        keys.map((key) => numberCell(each[key], 3)),
        numberCell(each.sum_as_given_pct, 2),
        h("td.spaced", each.source),
      ),
    );
  return table(
    ["Time", ...keys.map((key) => `>${label(key)}`), ">Sum as given", h("th.spaced", "Source")],
    rows,
    "No analysis is in force.",
  );
}

function uploadPanel(meter) {
  const outcome = h("div", { role: "status" });
  const text = (name, placeholder) => field(words(name), h("input", { name, placeholder }));
  const options = h(
    "details",
    h("summary", "Options, for what the file leaves open"),
    h(
      "p.soft",
      "Where a message names an option such as 'date_order', set it here. The last five take one entry a line.",
    ),
    h(
      "div.options",
      Object.entries(CHOICES).map(([name, values]) =>
        field(words(name), choice(name, { "": "from the file", ...values })),
      ),
      text("timezone", state.status.timezone),
      text("encoding", "from the file"),
      text("sheet", "from the file"),
      text("standard_conditions", "25/0 degC"),
      text("reason", "for the revision, if any"),
      Object.entries(LISTS).map(([name, placeholder]) =>
        field(words(name), h("textarea", { name, placeholder, rows: 2 })),
      ),
    ),
    h(
      "label",
      h("input", { type: "checkbox", name: "replace", value: "true" }),
      " Replace analyses of the same times",
    ),
  );

  async function upload({ file, ...given }) {
    show(outcome);
    if (file.size > MOST_UPLOAD_BYTES)
      return show(outcome, h("p.failure", "The file is larger than 16 MiB."));
    if (!(await haveName())) return;
    for (const name of Object.keys(LISTS))
      given[name] = given[name].split("\n").map((line) => line.trim());
    show(outcome, h("p.soft", "Importing…"));
    try {
      show(
        outcome,
        imported(
          meter,
          await send("POST", "api/analyses", { ...given, meter, filename: file.name }, file),
        ),
      );
    } catch (error) {
      show(outcome);
      options.open ||= error.options?.length > 0;
      throw error;
    }
    refreshAll();
  }

  const file = field(
    "A laboratory’s table, CSV or a workbook",
    h("input", { type: "file", name: "file", required: true }),
  );
  const button = h(
    "button.primary",
    { type: "submit", disabled: isViewer(), title: isViewer() && "This takes an operator" },
    "Upload",
  );
  return panel("Upload analyses", form([file, options], button, upload), outcome);
}

function imported(meter, result) {
  const latest = result.drift.at(-1);
  const counts = `${counted(result.added, "analysis", "analyses")} added, ${result.replaced} replaced, ${result.repeated} already on record.`;
  return [
    h("p", h("strong", counts)),
    latest &&
      h(
        "p",
        `Drift at ${time(latest.time)}: ${percent(latest.drift_pct, 2, signed)} against a limit of ±${percent(latest.limit_pct)}.`,
      ),
    result.revision !== null &&
      h(
        "p",
        `Totals are now at revision ${result.revision}: ${signed(result.volume_change_m3, 1)} m³.`,
      ),
    result.recalculation_due &&
      h("p", mark("medium", "Recalculation due"), ` ${result.recalculation_due}`),
    result.refit_required &&
      h(
        "p",
        mark("high", "Refit required"),
        " ",
        h("a", { href: link("refit", { meter }) }, "Open the new set"),
      ),
    result.understood.map((sentence) => h("p", sentence)),
    result.notes.map((note) => h("p.soft", note)),
  ];
}
