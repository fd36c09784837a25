// A meter's inputs, and an operator's hand on them.

import { actionButton, ask, field, reasonField } from "../actions.js";
import { send } from "../api.js";
import { h } from "../dom.js";
import { MISSING, time, words } from "../format.js";
import { mark, table } from "../parts.js";

const EXAMPLES = { pressure: "0.7 MPa", temperature: "10 degC", humidity: "80 %" };

export function inputsTable({ meter, inputs, polled }) {
  const rows = inputs.map((each) =>
    h(
      "tr",
      { "data-key": each.input },
      h("td", words(each.input)),
      h("td", stateOf(each)),
      h("td", polled && h("div.buttons", buttons(meter, each))),
    ),
  );
  return table(["Input", "State", ""], rows);
}

function stateOf({ quality, mode, since, until, by, reason }) {
  const abnormal = (text) => mark("medium", text, { state: "acknowledged" });
  if (mode !== "live") {
    return [
      abnormal(mode === "constant" ? "On a constant" : "In calibration"),
      h("p.soft", `${by}, ${time(since)}${until ? ` to ${time(until)}` : ""}: ${reason}`),
    ];
  }
  if (quality === null) return MISSING;
  return quality === "good" ? "Good" : abnormal(words(quality));
}

function limitField() {
  return field("Time limit, if any", h("input", { name: "limit", placeholder: "2 h" }));
}

function buttons(meter, { input, mode }) {
  const post = (action, values) =>
    send("POST", `api/inputs/${action}`, { meter }, { input, ...values });
  if (mode !== "live") return actionButton("Release", () => post("release"));
  const calibrate = () =>
    ask(
      `Put ${input} in calibration`,
      [
        h("p", "Volume is booked from its last good value until you release it."),
        limitField(),
        reasonField(),
      ],
      "Start",
      (values) => post("calibration", values),
    );
  const value = () =>
    h("input", { name: "value", required: true, placeholder: EXAMPLES[input] ?? "12 kPa" });
  const fix = () =>
    ask(
      `Put ${input} on a constant`,
      [
        h(
          "p",
          "Volume is booked from this value until you release it. Give it as the transmitter would read it.",
        ),
        field("Value, with its unit", value()),
        limitField(),
        reasonField(),
      ],
      "Set",
      (values) => post("constant", values),
    );
  return [actionButton("Calibration…", calibrate), actionButton("Constant…", fix)];
}
